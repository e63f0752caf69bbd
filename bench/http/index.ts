import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import {
  atMost,
  IS_LONG,
  median,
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
const GOALS: Record<string, Record<string, number>> = {
  partwise: { small: 0.95, fields: 0.5, avatar: 0.8, many: 0.5, large: 1.1 },
  'partwise/multer': { small: 0.95, fields: 0.5, avatar: 0.9, many: 0.8, large: 1.1 },
};

const CONNECTIONS = 8;
/** A process settles into a rhythm of garbage collection and keeps it, so one is no sample. */
export const PROCESSES = 5;
export const ROUNDS = { warmUp: 3, rounds: 3 };

/** A turn gives the server's µs of CPU per request. */
export async function prepareTurn(
  server: ServerProcess,
  { body, contentType }: Workload,
  // Shorter turns would measure the compiler's warm-up.
  count = body.length > 1e6 ? 80 : 1500,
): Promise<() => Promise<number>> {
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
  processes: number,
): Promise<Samples> {
  const all: Samples = {};
  for (let run = 0; run < processes; run++) {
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

/**
 * The other libraries run apart, because many servers at once would each pause for long, which
 * changes how V8 collects. multer runs beside them too, to bring their times to the same scale.
 */
async function measureOthers(
  workload: Workload,
  workloads: Workload[],
  multerTime: number,
): Promise<Samples> {
  const names = NAMES.filter((name) => !OURS.includes(name));
  const { multer = [], ...others } = await measure(names, workload, workloads, 2);
  const scaled = (samples: number[]): number[] =>
    ratios(samples, multer).map((ratio) => ratio * multerTime);
  return Object.fromEntries(
    Object.entries(others).map(([name, samples]) => [name, scaled(samples)]),
  );
}

/** Only a long run includes the libraries other than multer. */
export async function benchHttp(): Promise<Record<string, Samples>> {
  const names = IS_LONG ? NAMES : [...OURS, 'multer'];
  const workloads = mainWorkloads();
  for (const name of names) await checkResults(name, workloads);
  const results: Record<string, Samples> = {};
  const rows: string[][] = [];
  for (const workload of workloads) {
    const samples = await measure([...OURS, 'multer'], workload, workloads, PROCESSES);
    const multerTime = median(samples.multer ?? []);
    if (IS_LONG) Object.assign(samples, await measureOthers(workload, workloads, multerTime));
    results[workload.name] = samples;
    const overMulter = OURS.map((name) => {
      const over = ratios(samples[name] ?? [], samples.multer ?? []);
      return atMost(GOALS[name]?.[workload.name] ?? 0, over);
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
