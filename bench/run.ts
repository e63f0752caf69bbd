// npm run bench -- [--long] [suite ...]
// A result that misses its goal is marked, and the run exits with 1. README.md has the method.
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { drawChart, type Results } from './chart';
import { benchColdStart } from './cold-start';
import { benchCostly } from './costly';
import { benchDeclared } from './declared';
import { benchAborts, benchDisk } from './disk';
import { benchHostile } from './hostile';
import { benchHttp } from './http';
import { benchFlood, benchMemory } from './http/memory';
import { benchParsing } from './parsing';
import { benchHooks } from './parsing/hooks';
import { benchStorage } from './storage';
import { benchSecondCopy } from './storage/second-copy';
import { IS_LONG } from './support/report';

const charted: { parsing?: Results; http?: Results } = {};

const SUITES: Record<string, () => unknown> = {
  parsing: async () => (charted.parsing = await benchParsing()),
  http: async () => (charted.http = await benchHttp()),
  declared: benchDeclared,
  hooks: benchHooks,
  storage: benchStorage,
  'second-copy': benchSecondCopy,
  'cold-start': benchColdStart,
  memory: benchMemory,
  flood: benchFlood,
  disk: benchDisk,
  aborts: benchAborts,
  costly: benchCostly,
  hostile: benchHostile,
};

async function main(chosen: string[]): Promise<void> {
  if (chosen.some((name) => !Object.hasOwn(SUITES, name))) {
    throw new Error(`The suites are ${Object.keys(SUITES).join(', ')}.`);
  }
  console.log(
    `Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model ?? 'unknown'}`,
  );
  for (const name of chosen.length > 0 ? chosen : Object.keys(SUITES)) await SUITES[name]?.();
  if (IS_LONG && charted.parsing && charted.http) {
    writeFileSync(
      join(__dirname, '../docs/performance.svg'),
      drawChart(charted.parsing, charted.http),
    );
  }
}

void main(process.argv.slice(2).filter((word) => word !== '--long'));
