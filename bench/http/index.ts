import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import {
  median,
  printTable,
  ratios,
  repeats,
  rounded,
  type Samples,
  takeTurns,
  verdict,
  withSpread,
} from '../support/report';
import { mainWorkloads, type Workload } from '../support/workloads';

export const SERVER = require.resolve('./server');
const PEERS = ['multer', 'express-fileupload', 'formidable', '@fastify/busboy', 'multipasta'];
export const NAMES = ['partwise', 'express.raw', ...PEERS];

/** The most that partwise may cost over `express.raw`. */
const TARGETS: Record<string, number> = {
  small: 1.1,
  fields: 1.4,
  avatar: 1.1,
  many: 1.4,
  large: 1.1,
};
const TURN_MILLISECONDS = repeats(150, 300);
/** A process settles into a rhythm of garbage collection and keeps it, so one is no sample. */
const PROCESSES = repeats(2, 7);

export interface Scenario {
  title: string;
  connections: number;
  /** Live objects that stand in for an application's code and data. */
  heapObjects: number;
}

/** V8 paces its collections by the size of the heap, and that changes the ranking. */
export const BUSY: Scenario = {
  title: 'a 30 MB heap, 8 connections',
  connections: 8,
  heapObjects: 300_000,
};
export const BARE: Scenario = {
  title: 'an empty app, 1 connection',
  connections: 1,
  heapObjects: 0,
};

/** A turn gives the server's µs of CPU per request. */
export async function prepareTurn(
  server: ServerProcess,
  workload: Workload,
  connections: number,
): Promise<() => Promise<number>> {
  const { body, contentType } = workload;
  const request = [Buffer.concat([requestHead('/', contentType, body.length), body])];
  const sockets = await Promise.all(
    Array.from({ length: connections }, () => connectTo(server.port)),
  );
  // From the end of one turn to the end of the next, so that late garbage collection counts.
  let { cpu } = await server.usage();
  return async () => {
    const deadline = performance.now() + TURN_MILLISECONDS;
    let count = 0;
    await Promise.all(
      sockets.map(async (socket) => {
        for (; performance.now() < deadline; count++) await exchange(socket, request);
      }),
    );
    const before = cpu;
    ({ cpu } = await server.usage());
    return (cpu - before) / count;
  };
}

/** In a process of its own, so that checking leaves no mark on the ones that are timed. */
async function checkResults(name: string, workloads: Workload[]): Promise<void> {
  const server = await ServerProcess.start(SERVER, name);
  const socket = await connectTo(server.port);
  for (const { body, contentType, expected } of workloads) {
    const actual = await exchange(socket, [requestHead('/check', contentType, body.length), body]);
    if (actual !== expected) throw new Error(`${name} misreads a workload.`);
  }
  await server.stop();
}

/** Several peers reach their full speed on fields only after they have seen files. */
async function warmUp(server: ServerProcess, workloads: Workload[]): Promise<void> {
  const socket = await connectTo(server.port);
  for (const { body, contentType } of workloads.filter(({ name }) => name !== 'large')) {
    const request = [requestHead('/', contentType, body.length), body];
    for (let count = 0; count < 30; count++) await exchange(socket, request);
  }
}

async function measure(
  workload: Workload,
  workloads: Workload[],
  { connections, heapObjects }: Scenario,
): Promise<Samples> {
  const all: Samples = {};
  for (let run = 0; run < PROCESSES; run++) {
    const turns: Record<string, () => Promise<number>> = {};
    const servers = await Promise.all(
      NAMES.map(async (name) => {
        const server = await ServerProcess.start(SERVER, name, String(heapObjects));
        await warmUp(server, workloads);
        turns[name] = await prepareTurn(server, workload, connections);
        return server;
      }),
    );
    const samples = await takeTurns(turns, { warmUp: 4, rounds: repeats(3, 7) });
    for (const name of NAMES) (all[name] ??= []).push(...(samples[name] ?? []));
    await Promise.all(servers.map((server) => server.stop()));
  }
  return all;
}

export async function benchHttp(scenario: Scenario): Promise<Record<string, Samples>> {
  const workloads = mainWorkloads();
  for (const name of NAMES) await checkResults(name, workloads);
  const results: Record<string, Samples> = {};
  const rows: string[][] = [];
  for (const workload of workloads) {
    const target = TARGETS[workload.name] ?? 1;
    const samples = (results[workload.name] = await measure(workload, workloads, scenario));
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
  const header = ['workload', ...NAMES, 'over raw', 'target', 'over best peer'];
  printTable(`Server CPU per request in µs: ${scenario.title}`, header, rows);
  return results;
}
