// npm run bench -- [suite ...]
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { drawChart } from './chart';
import { benchAborts, benchDisk } from './disk';
import { benchHostile } from './hostile';
import { BARE, benchHttp, benchMemory, BUSY } from './http';
import { benchParsing } from './parsing';

const SUITES = ['parsing', 'http', 'http-bare', 'memory', 'disk', 'aborts', 'hostile'];

async function main(chosen: string[]): Promise<void> {
  if (chosen.some((name) => !SUITES.includes(name))) {
    throw new Error(`The suites are ${SUITES.join(', ')}.`);
  }
  const wants = (name: string): boolean => chosen.length === 0 || chosen.includes(name);
  console.log(
    `Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model ?? 'unknown'}`,
  );

  const parsing = wants('parsing') && (await benchParsing());
  const http = wants('http') && (await benchHttp(BUSY));
  if (parsing && http) {
    writeFileSync(join(__dirname, '../docs/performance.svg'), drawChart(parsing, http));
  }
  if (wants('http-bare')) await benchHttp(BARE);
  if (wants('memory')) await benchMemory();
  if (wants('disk')) await benchDisk();
  if (wants('aborts')) await benchAborts();
  if (wants('hostile')) benchHostile();
}

void main(process.argv.slice(2));
