import { parse, type ParseOptions, tempStorage } from 'partwise/core';
import { atMost, printTable, ratios, takeTurns, withSpread } from '../support/report';
import { chunksOf, mainWorkloads } from '../support/workloads';
import { time } from '.';

const MAX_RATIO = 1.3;
const nothing = (): undefined => undefined;

const HOOKS: Record<string, ParseOptions<undefined, unknown, false, object, unknown>> = {
  none: {},
  filterFile: { filterFile: nothing },
  verifyContent: { verifyContent: true },
  storage: { storage: tempStorage() },
  limitsFor: { limitsFor: nothing },
  onProgress: { onProgress: nothing },
  validateForm: { validateForm: nothing },
};

export async function benchHooks(): Promise<void> {
  const workload = mainWorkloads().find(({ name }) => name === 'fields');
  if (!workload) throw new Error('There is no workload of fields.');
  const headers = { 'content-type': workload.contentType };
  const turns = Object.entries(HOOKS).map(([name, options]) => {
    const subject = (): Promise<unknown> =>
      parse({ headers, body: chunksOf(workload.body, 65_536) }, options);
    return [name, () => time(subject, workload)] as const;
  });
  const samples = await takeTurns(Object.fromEntries(turns), {
    warmUp: 6,
    rounds: 41,
  });
  const rows = Object.entries(samples).map(([name, times]) => {
    const over = ratios(times, samples.none ?? []);
    return [name, withSpread(times), atMost(MAX_RATIO, over)];
  });
  printTable('A form of 200 fields with a hook, in µs', ['hook', 'time', 'over none'], rows);
}
