// What staging adds to an upload to S3.
import { randomBytes } from 'node:crypto';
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
const [STAGED, DIRECT] = ['partwise staged S3', 'partwise S3'];
const MEGABYTE = randomBytes(1e6);
const MAX_EXTRA_MEGABYTES = 20;
const MAX_TIME_RATIO = 1.3;

async function upload(
  server: ServerProcess,
  request: Buffer[],
  s3: MockS3,
  size: number,
): Promise<void> {
  const socket = await connectTo(server.port);
  await exchange(socket, request);
  socket.destroy();
  if (s3.takeStoredSize() !== size) throw new Error('Bytes were lost on the way to S3.');
}

/** The growth of a new process's peak memory, in MB. */
function measureMemory(s3: MockS3, endpoint: string): Promise<Samples> {
  const request = uploadOf('video', Array<Buffer>(1000).fill(MEGABYTE));
  const turnOf = (name: string) => (): Promise<number> =>
    withServer(SERVER, [name, endpoint], async (server) => {
      const before = await server.usage();
      await upload(server, request, s3, 1e9);
      return ((await server.usage()).peak - before.peak) / 1e6;
    });
  return takeTurns({ staged: turnOf(STAGED), direct: turnOf(DIRECT) }, { warmUp: 0, rounds: 5 });
}

/** The time for one request, in ms. */
function measureTime(s3: MockS3, endpoint: string): Promise<Samples> {
  const { body, contentType } = build('many', { files: 50, content: () => randomBytes(20_000) });
  const request = [requestHead('/', contentType, body.length), body];
  const turnOf = (server: ServerProcess) => async (): Promise<number> => {
    const start = performance.now();
    await upload(server, request, s3, 50 * 20_000);
    return performance.now() - start;
  };
  return withServer(SERVER, [STAGED, endpoint], (staged) =>
    withServer(SERVER, [DIRECT, endpoint], (direct) =>
      takeTurns({ staged: turnOf(staged), direct: turnOf(direct) }, { warmUp: 10, rounds: 21 }),
    ),
  );
}

export async function benchStaged(): Promise<void> {
  const s3 = Object.assign(new MockS3(), { delay: 30 });
  const endpoint = await s3.start();
  const { staged: stagedTime = [], direct: directTime = [] } = await measureTime(s3, endpoint);
  const { staged = [], direct = [] } = await measureMemory(s3, endpoint);
  s3.stop();
  const extra = median(staged) - median(direct);
  printTable(
    'stagedStorage in front of S3',
    ['workload', 'staged', 's3Storage alone', 'cost of staging'],
    [
      [
        '50 files of 20 kB, ms',
        withSpread(stagedTime),
        withSpread(directTime),
        atMost(MAX_TIME_RATIO, ratios(stagedTime, directTime)),
      ],
      [
        '1 GB, MB grown',
        withSpread(staged),
        withSpread(direct),
        verdict(extra <= MAX_EXTRA_MEGABYTES, `${rounded(extra)} (at most ${MAX_EXTRA_MEGABYTES})`),
      ],
    ],
  );
}
