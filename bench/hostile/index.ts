import { execFileSync } from 'node:child_process';
import { printTable, rounded, verdict } from '../support/report';
import { HOSTILE_BODIES } from './bodies';
import type { HostileResult } from './child';
import { benchStalled } from './stalled';

const HEAP_CAP = 64;
/** Ten times the size would take a hundred times as long if the cost were quadratic. */
const MAX_GROWTH = 25;

function run(name: string, scale: number): HostileResult {
  const flags = [`--max-old-space-size=${HEAP_CAP}`];
  const output = execFileSync(process.execPath, [
    ...flags,
    require.resolve('./child'),
    name,
    String(scale),
  ]);
  return JSON.parse(String(output)) as HostileResult;
}

export async function benchHostile(): Promise<void> {
  const rows = Object.entries(HOSTILE_BODIES).map(([name, { size }]) => {
    const [once, tenfold] = [run(name, 1), run(name, 10)];
    const growth = tenfold.milliseconds / once.milliseconds;
    return [
      name,
      rounded(size / 1e6),
      `${rounded(once.milliseconds)}, ${rounded(tenfold.milliseconds)}`,
      verdict(growth < MAX_GROWTH, rounded(growth)),
      `${once.megabytes.toFixed(0)}, ${tenfold.megabytes.toFixed(0)}`,
      tenfold.outcome,
    ];
  });
  const header = ['body', 'MB', 'ms at 1×, 10×', 'growth', 'MB grown at 1×, 10×', 'outcome'];
  printTable(`Hostile bodies, with no limits and a heap of ${HEAP_CAP} MB`, header, rows);
  await benchStalled();
}
