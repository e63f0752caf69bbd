import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import { median, printTable, ratios, rounded, type Samples, takeTurns, verdict, withSpread } from '../support/report';
import { BOUNDARY, CONTENT_TYPE, fileHead, mainWorkloads, type Workload } from '../support/workloads';

const SERVER = require.resolve('./server');
const PEERS = ['multer', 'express-fileupload', 'formidable', '@fastify/busboy', 'multipasta'];
const NAMES = ['partwise', 'express.raw', ...PEERS];

/** Requests in a turn, and the most that partwise may cost over `express.raw`. */
const PLAN: Record<string, [requests: number, target: number]> = {
  small: [600, 1.1],
  fields: [150, 1.4],
  avatar: [250, 1.1],
  many: [120, 1.4],
  large: [16, 1.1],
};

/** A turn gives the server's µs of CPU per request. */
async function prepareTurn(server: ServerProcess, workload: Workload, requests: number): Promise<() => Promise<number>> {
  const { body, contentType, expected } = workload;
  const requestTo = (path: string): Buffer[] => [Buffer.concat([requestHead(path, contentType, body.length), body])];
  const socket = await connectTo(server.port);
  if ((await exchange(socket, requestTo('/check'))) !== expected) throw new Error(`${workload.name} was misread.`);

  const request = requestTo('/');
  // From the end of one turn to the end of the next, so that late garbage collection counts.
  let { cpu } = await server.usage();
  return async () => {
    for (let count = 0; count < requests; count++) await exchange(socket, request);
    const before = cpu;
    ({ cpu } = await server.usage());
    return (cpu - before) / requests;
  };
}

async function measure(workload: Workload, requests: number): Promise<Samples> {
  const servers: ServerProcess[] = [];
  const turns: Record<string, () => Promise<number>> = {};
  for (const name of NAMES) {
    const server = await ServerProcess.start(SERVER, name);
    servers.push(server);
    turns[name] = await prepareTurn(server, workload, requests);
  }
  const samples = await takeTurns(turns, { warmUp: 12, rounds: 31 });
  await Promise.all(servers.map((server) => server.stop()));
  return samples;
}

export async function benchHttp(): Promise<Record<string, Samples>> {
  const results: Record<string, Samples> = {};
  const rows: string[][] = [];
  for (const workload of mainWorkloads()) {
    const [requests = 1, target = 1] = PLAN[workload.name] ?? [];
    const samples = (results[workload.name] = await measure(workload, requests));
    const over = (name: string): number[] => ratios(samples.partwise ?? [], samples[name] ?? []);
    const overBestPeer = Math.max(...PEERS.map((name) => median(over(name))));
    rows.push([
      workload.name,
      ...NAMES.map((name) => withSpread(samples[name] ?? [])),
      withSpread(over('express.raw')),
      verdict(median(over('express.raw')) <= target, String(target)),
      verdict(overBestPeer < 1, rounded(overBestPeer)),
    ]);
  }
  printTable('Server CPU per request, in µs', ['workload', ...NAMES, 'over raw', 'target', 'over best peer'], rows);
  return results;
}

export async function benchMemory(): Promise<void> {
  const size = 100e6;
  const opening = Buffer.from(fileHead('file', 'a.jpg', 'image/jpeg'));
  const body = Buffer.concat([opening, randomBytes(size), Buffer.from(`\r\n--${BOUNDARY}--\r\n`)]);
  const head = requestHead('/', CONTENT_TYPE, body.length);
  const rows: string[][] = [];
  for (const name of NAMES) {
    const server = await ServerProcess.start(SERVER, name);
    const socket = await connectTo(server.port);
    const idle = await server.usage();
    socket.write(Buffer.concat([head, opening]));
    await sleep(200);
    const declared = Math.max((await server.usage()).buffers - idle.buffers, 0);
    await exchange(socket, [body.subarray(opening.length)]);
    const growth = (await server.usage()).peak - idle.peak;
    await server.stop();
    const isOurs = name === 'partwise';
    rows.push([
      name,
      verdict(!isOurs || declared < 1e6, (declared / 1e6).toFixed(1)),
      verdict(!isOurs || growth < 2.2 * size, rounded(growth / 1e6)),
    ]);
  }
  printTable('Memory for a 100 MB file, in MB', ['subject', 'after its headers', 'peak growth'], rows);
}
