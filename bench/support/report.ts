export const IS_LONG = process.argv.includes('--long');

function quantile(samples: number[], fraction: number): number {
  const sorted = samples.toSorted((one, other) => one - other);
  return sorted[Math.round((sorted.length - 1) * fraction)] ?? NaN;
}

export function median(samples: number[]): number {
  return quantile(samples, 0.5);
}

export function rounded(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

/** The median, and half the interquartile range as a share of it. */
export function withSpread(samples: number[]): string {
  const spread = (quantile(samples, 0.75) - quantile(samples, 0.25)) / 2 / median(samples);
  return `${rounded(median(samples))} ±${Math.round(spread * 100)}%`;
}

/** Round by round, so that a slow moment of the machine hits both sides. */
export function ratios(above: number[], below: number[]): number[] {
  return above.map((sample, round) => sample / (below[round] ?? NaN));
}

export function printTable(title: string, header: string[], rows: string[][]): void {
  const lines = [header, header.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.join(' | ')} |`,
  );
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}

/** Reports a result, and fails the run if it misses its goal. */
export function verdict(isMet: boolean, result: string): string {
  if (!isMet) process.exitCode = 1;
  return isMet ? result : `${result} MISSED`;
}

/** Reports ratios, and fails the run if their median is over the goal. */
export function atMost(goal: number, samples: number[]): string {
  return verdict(median(samples) <= goal, `${withSpread(samples)} (at most ${goal})`);
}

/** Samples by subject. */
export type Samples = Record<string, number[]>;

/** Has the subjects take turns, starting each round with the next one. */
export async function takeTurns(
  subjects: Record<string, () => Promise<number>>,
  { warmUp, rounds }: { warmUp: number; rounds: number },
): Promise<Samples> {
  const entries = Object.entries(subjects);
  const samples: Samples = Object.fromEntries(entries.map(([name]) => [name, []]));
  for (let round = 0; round < warmUp + rounds; round++) {
    const first = round % entries.length;
    for (const [name, measure] of [...entries.slice(first), ...entries.slice(0, first)]) {
      const sample = await measure();
      if (round >= warmUp) samples[name]?.push(sample);
    }
  }
  return samples;
}
