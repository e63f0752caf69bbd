import {
  median,
  printTable,
  ratios,
  type Samples,
  takeTurns,
  verdict,
  withSpread,
} from '../support/report';
import { fingerprint, mainWorkloads, otherWorkloads, type Workload } from '../support/workloads';
import { SUBJECTS } from './subjects';

/** The least lead over the fastest other parser. */
const FLOORS: Record<string, number> = {
  small: 4,
  fields: 4,
  avatar: 3,
  many: 1.6,
  large: 2.5,
  'large, near-delimiter content': 0.4,
};
/** Elsewhere: not behind by more than the noise. */
const LEVEL = 0.7;
const TURN_MILLISECONDS = 25;

/** One turn's µs per parse. */
export async function time(
  subject: (workload: Workload) => unknown,
  workload: Workload,
): Promise<number> {
  const start = performance.now();
  let count = 0;
  for (let batch = 1; performance.now() - start < TURN_MILLISECONDS; batch = Math.ceil(count / 4)) {
    for (let index = 0; index < batch; index++, count++) {
      const result = subject(workload);
      if (result instanceof Promise) await result;
    }
  }
  return ((performance.now() - start) * 1000) / count;
}

async function measure(workload: Workload, rounds: number): Promise<Samples> {
  const turns: Record<string, () => Promise<number>> = {};
  for (const [name, subject] of Object.entries(SUBJECTS)) {
    if (fingerprint(await subject(workload)) === workload.expected) {
      turns[name] = () => time(subject, workload);
    } else if (name === 'partwise') throw new Error(`partwise misreads ${workload.name}.`);
  }
  return takeTurns(turns, { warmUp: 4, rounds });
}

/** Returns the samples of the main workloads, by name. */
export async function benchParsing(): Promise<Record<string, Samples>> {
  const names = Object.keys(SUBJECTS);
  const results: Record<string, Samples> = {};
  const rows: string[][] = [];
  const main = mainWorkloads();
  const workloads = [...main, ...otherWorkloads()];
  // Several peers reach their full speed on fields only after they have seen files.
  for (const workload of workloads) await measure(workload, 0);
  for (const workload of workloads) {
    const samples = await measure(workload, 21);
    const { partwise = [], ...peers } = samples;
    const [fastest = []] = Object.values(peers).sort((one, other) => median(one) - median(other));
    const lead = ratios(fastest, partwise);
    const floor = FLOORS[workload.name] ?? LEVEL;
    if (main.includes(workload)) results[workload.name] = samples;
    rows.push([
      workload.name,
      ...names.map((name) => (samples[name] ? withSpread(samples[name]) : 'misreads')),
      withSpread(lead),
      verdict(median(lead) >= floor, String(floor)),
    ]);
  }
  printTable('Parsing, in µs', ['workload', ...names, 'lead', 'at least'], rows);
  return results;
}
