import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import {
  atMost,
  IS_LONG,
  printTable,
  ratios,
  type Samples,
  takeTurns,
  withSpread,
} from '../support/report';
import { mainWorkloads, type Workload } from '../support/workloads';

export const SERVER = require.resolve('./server');
const PEERS = ['multer', 'express-fileupload', 'formidable', '@fastify/busboy', 'multipasta'];

const OURS = ['partwise', 'partwise/multer'];
export const NAMES = [...OURS, 'express.raw', ...PEERS];

/** The most CPU that ours may take, as a multiple of multer's. */
const CEILINGS: Record<string, number> = {
  small: 0.95,
  fields: 0.5,
  // The pauses of a long run can double a server's cost for this file.
  avatar: IS_LONG ? 1.8 : 0.9,
  many: 0.8,
  large: 1.1,
};

const CONNECTIONS = 8;
/** A process settles into a rhythm of garbage collection and keeps it, so one is no sample. */
export const PROCESSES = 3;
export const ROUNDS = { warmUp: 3, rounds: 3 };

/** A turn gives the server's µs of CPU per request. */
export async function prepareTurn(
  server: ServerProcess,
  { body, contentType }: Workload,
): Promise<() => Promise<number>> {
  // Shorter turns would measure the compiler's warm-up.
  const count = body.length > 1e6 ? 80 : 1500;
  const request = [Buffer.concat([requestHead('/', contentType, body.length), body])];
  const sockets = await Promise.all(
    Array.from({ length: CONNECTIONS }, () => connectTo(server.port)),
  );
  // From the end of one turn to the end of the next, so that late garbage collection counts.
  let { cpu } = await server.usage();
  return async () => {
    let left = count;
    await Promise.all(
      sockets.map(async (socket) => {
        while (left-- > 0) await exchange(socket, request);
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
  names: string[],
  workload: Workload,
  workloads: Workload[],
): Promise<Samples> {
  const all: Samples = {};
  for (let run = 0; run < PROCESSES; run++) {
    const turns: Record<string, () => Promise<number>> = {};
    const servers = await Promise.all(
      names.map(async (name) => {
        const server = await ServerProcess.startSteady(SERVER, name, 'with a heap');
        await warmUp(server, workloads);
        turns[name] = await prepareTurn(server, workload);
        return server;
      }),
    );
    const samples = await takeTurns(turns, ROUNDS);
    for (const name of names) (all[name] ??= []).push(...(samples[name] ?? []));
    await Promise.all(servers.map((server) => server.stop()));
  }
  return all;
}

/** Only a long run includes the libraries other than multer. */
export async function benchHttp(): Promise<Record<string, Samples>> {
  const names = IS_LONG ? NAMES : [...OURS, 'multer'];
  const workloads = mainWorkloads();
  for (const name of names) await checkResults(name, workloads);
  const results: Record<string, Samples> = {};
  const rows: string[][] = [];
  for (const workload of workloads) {
    const samples = (results[workload.name] = await measure(names, workload, workloads));
    const overMulter = OURS.map((name) => {
      const over = ratios(samples[name] ?? [], samples.multer ?? []);
      return atMost(CEILINGS[workload.name] ?? 0, over);
    });
    rows.push([
      workload.name,
      ...names.map((name) => withSpread(samples[name] ?? [])),
      ...overMulter,
    ]);
  }
  const header = ['workload', ...names, ...OURS.map((name) => `${name} over multer`)];
  printTable('Server CPU per request, in µs', header, rows);
  return results;
}
