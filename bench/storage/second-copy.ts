// What `stagedStorage` and `store()` add to the same storage as an option.
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { connectTo, exchange, requestHead } from '../support/client';
import { type ServerProcess, withServer } from '../support/processes';
import {
  atMost,
  median,
  printTable,
  ratios,
  rounded,
  type Samples,
  takeTurns,
  verdict,
  withSpread,
} from '../support/report';
import { build, uploadOf } from '../support/workloads';
import { MockS3 } from './mock-s3';

const SERVER = require.resolve('./server');
const MEGABYTE = randomBytes(1e6);
const MAX_EXTRA_MEGABYTES = 20;

/** The subjects for time and for memory, the same storage as an option, and the goal for time. */
const ROWS: [timed: string, weighed: string, direct: string, maxRatio: number][] = [
  ['partwise staged S3', 'partwise staged S3', 'partwise S3', 1.3],
  ['store() S3', 'store() S3, from a temporary file', 'partwise S3', 1.2],
  ['store() disk', 'store() disk, from a temporary file', 'partwise disk', 1.2],
];

/** Sends a request, checks that all its bytes were stored, and gives the time in ms. */
async function upload(
  server: ServerProcess,
  directory: string,
  request: Buffer[],
  s3: MockS3,
  size: number,
): Promise<number> {
  const socket = await connectTo(server.port);
  const start = performance.now();
  await exchange(socket, request);
  const time = performance.now() - start;
  socket.destroy();
  let stored = s3.takeStoredSize();
  for (const name of readdirSync(directory)) {
    stored += statSync(join(directory, name)).size;
    rmSync(join(directory, name));
  }
  if (stored !== size) throw new Error('Bytes were lost on the way to the storage.');
  return time;
}

/** The growth of a new process's peak memory, in MB. */
function measureMemory(
  s3: MockS3,
  endpoint: string,
  copied: string,
  direct: string,
): Promise<Samples> {
  const request = uploadOf('video', Array<Buffer>(1000).fill(MEGABYTE));
  const turnOf = (name: string) => (): Promise<number> =>
    withServer(SERVER, [name, endpoint], async (server, directory) => {
      const before = await server.usage();
      await upload(server, directory, request, s3, 1e9);
      return ((await server.usage()).peak - before.peak) / 1e6;
    });
  return takeTurns({ copied: turnOf(copied), direct: turnOf(direct) }, { warmUp: 0, rounds: 5 });
}

function measureTime(
  s3: MockS3,
  endpoint: string,
  copied: string,
  direct: string,
): Promise<Samples> {
  const { body, contentType } = build('many', { files: 50, content: () => randomBytes(20_000) });
  const request = [requestHead('/', contentType, body.length), body];
  const turnOf = (server: ServerProcess, directory: string) => () =>
    upload(server, directory, request, s3, 50 * 20_000);
  return withServer(SERVER, [copied, endpoint], (...one) =>
    withServer(SERVER, [direct, endpoint], (...other) =>
      takeTurns({ copied: turnOf(...one), direct: turnOf(...other) }, { warmUp: 10, rounds: 21 }),
    ),
  );
}

export async function benchSecondCopy(): Promise<void> {
  const s3 = Object.assign(new MockS3(), { delay: 30 });
  const endpoint = await s3.start();
  const rows: string[][] = [];
  for (const [timed, weighed, option, maxRatio] of ROWS) {
    const { copied: time = [], direct: directTime = [] } = await measureTime(
      s3,
      endpoint,
      timed,
      option,
    );
    const { copied = [], direct = [] } = await measureMemory(s3, endpoint, weighed, option);
    const extra = median(copied) - median(direct);
    rows.push(
      [
        timed,
        '50 files of 20 kB, ms',
        withSpread(time),
        withSpread(directTime),
        atMost(maxRatio, ratios(time, directTime)),
      ],
      [
        weighed,
        '1 GB, MB grown',
        withSpread(copied),
        withSpread(direct),
        verdict(extra <= MAX_EXTRA_MEGABYTES, `${rounded(extra)} (at most ${MAX_EXTRA_MEGABYTES})`),
      ],
    );
  }
  s3.stop();
  printTable(
    'stagedStorage and store()',
    ['subject', 'workload', 'result', 'as an option', 'cost'],
    rows,
  );
}
