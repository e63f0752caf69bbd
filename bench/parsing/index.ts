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

const TARGETS: Record<string, number> = { small: 5, fields: 5, avatar: 2, many: 2.5, large: 1.7 };
/** Elsewhere: not behind by more than the noise. */
const LEVEL = 0.9;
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
  const workloads = [...mainWorkloads(), ...otherWorkloads()];
  // Several peers reach their full speed on fields only after they have seen files.
  for (const workload of workloads) await measure(workload, 0);
  for (const workload of workloads) {
    const samples = await measure(workload, 21);
    const { partwise = [], ...peers } = samples;
    const [fastest = []] = Object.values(peers).sort((one, other) => median(one) - median(other));
    const lead = ratios(fastest, partwise);
    const target = TARGETS[workload.name];
    if (target) results[workload.name] = samples;
    rows.push([
      workload.name,
      ...names.map((name) => (samples[name] ? withSpread(samples[name]) : 'misreads')),
      withSpread(lead),
      verdict(median(lead) >= (target ?? LEVEL), String(target ?? LEVEL)),
    ]);
  }
  printTable('Parsing, in µs', ['workload', ...names, 'lead', 'target'], rows);
  return results;
}
