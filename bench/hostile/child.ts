// Parses one hostile body with every limit lifted, and reports the time and the memory it took.
import { MultipartError, parse } from 'partwise/core';
import { median } from '../support/report';
import { chunksOf, CONTENT_TYPE } from '../support/workloads';
import { HOSTILE_BODIES } from './bodies';

export interface HostileResult {
  milliseconds: number;
  megabytes: number;
  outcome: string;
}

const UNLIMITED = {
  limit: Infinity,
  maxParts: Infinity,
  maxHeaderSize: Infinity,
  maxTotalFieldSize: Infinity,
};

async function main(name = '', scale = '1'): Promise<void> {
  const recipe = HOSTILE_BODIES[name];
  if (!recipe) throw new Error(`There is no body ${name}.`);
  const { before, unit, after, size, chunkSize = 65_536 } = recipe;
  const middle = Buffer.alloc(Math.floor((size * Number(scale)) / unit.length) * unit.length, unit);
  const body = Buffer.concat([Buffer.from(before), middle, Buffer.from(after)]);

  const idle = process.memoryUsage.rss();
  const times: number[] = [];
  let outcome = 'a form';
  for (let run = 0; run < 5; run++) {
    const start = performance.now();
    try {
      await parse(
        { headers: { 'content-type': CONTENT_TYPE }, body: chunksOf(body, chunkSize) },
        UNLIMITED,
      );
    } catch (error) {
      if (!(error instanceof MultipartError)) throw error;
      outcome = error.code;
    }
    times.push(performance.now() - start);
  }
  const megabytes = (process.memoryUsage.rss() - idle) / 1e6;
  console.log(
    JSON.stringify({ milliseconds: median(times), megabytes, outcome } satisfies HostileResult),
  );
}

void main(process.argv[2], process.argv[3]);
