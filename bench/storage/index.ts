import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { connectTo, exchange, requestHead } from '../support/client';
import { type ServerProcess, withServer } from '../support/processes';
import { atMost, printTable, ratios, takeTurns, withSpread } from '../support/report';
import { build } from '../support/workloads';
import { MockS3 } from './mock-s3';

const SERVER = require.resolve('./server');
const DROP_IN = 'partwise/multer';

interface Row {
  /** Up to its first comma, this names the storage. */
  name: string;
  ours?: string;
  files: number;
  size: number;
  perTurn: number;
  /** The most time and CPU that partwise may take, as multiples of multer's. */
  time?: number;
  cpu?: number;
}

const ONE_SMALL = { files: 1, size: 200_000, perTurn: 100 };
const MANY_SMALL = { files: 50, size: 10_000, perTurn: 10 };
const ONE_LARGE = { files: 1, size: 8 * 2 ** 20, perTurn: 5 };

const ROWS: Row[] = [
  { name: 'disk, 200 kB', ...ONE_SMALL, time: 1.2 },
  { name: 'disk, 50 files of 10 kB', ...MANY_SMALL, time: 1.5 },
  { name: 'disk, 8 MiB', ...ONE_LARGE, time: 0.85 },
  { name: 'disk, 200 kB', ours: DROP_IN, ...ONE_SMALL, time: 1.2 },
  { name: 'disk, 50 files of 10 kB', ours: DROP_IN, ...MANY_SMALL, time: 1.35 },
  { name: 'disk, 8 MiB', ours: DROP_IN, ...ONE_LARGE, time: 0.9 },
  { name: 'UUID names, 50 files of 10 kB', ours: DROP_IN, ...MANY_SMALL, time: 1.1, cpu: 1.1 },
  { name: 'Date.now() names, 50 files of 10 kB', ours: DROP_IN, ...MANY_SMALL },
  { name: 'S3, 50 files of 20 kB', files: 50, size: 20_000, perTurn: 1, time: 1.15 },
  { name: 'S3, 50 files of 500 kB', files: 50, size: 500_000, perTurn: 1, time: 2 },
  { name: 'S3, 100 MB', files: 1, size: 100e6, perTurn: 1, time: 1.25 },
];

/** On disk the same server differs by a quarter between processes, so one is no sample. */
const DISK_SAMPLING = { processes: 5, warmUp: 6, rounds: 3 };
const S3_SAMPLING = { processes: 1, warmUp: 3, rounds: 7 };

/** The bytes that have been stored since the last call. */
function takeStored(directory: string, s3: MockS3): number {
  const sizes = [s3.takeStoredSize()];
  for (const name of readdirSync(directory)) {
    sizes.push(statSync(join(directory, name)).size);
    rmSync(join(directory, name));
  }
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** Per request and round, in ms. */
interface Costs {
  time: number[];
  cpu: number[];
}

async function measure(row: Row, s3: MockS3, endpoint: string): Promise<string[]> {
  const { body, contentType } = build(row.name, {
    files: row.files,
    content: () => randomBytes(row.size),
  });
  const request = [requestHead('/', contentType, body.length), body];
  const [kind = ''] = row.name.split(',');
  const { processes, ...sampling } = kind === 'S3' ? S3_SAMPLING : DISK_SAMPLING;
  const turnOf = async (
    costs: Costs,
    server: ServerProcess,
    directory: string,
  ): Promise<() => Promise<number>> => {
    const socket = await connectTo(server.port);
    let turns = 0;
    return async () => {
      const before = await server.usage();
      const start = performance.now();
      for (let count = 0; count < row.perTurn; count++) await exchange(socket, request);
      const time = (performance.now() - start) / row.perTurn;
      const cpu = ((await server.usage()).cpu - before.cpu) / 1000 / row.perTurn;
      if (takeStored(directory, s3) !== row.perTurn * row.files * row.size) {
        throw new Error(`Bytes were lost in ${row.name}.`);
      }
      if (++turns > sampling.warmUp) {
        costs.time.push(time);
        costs.cpu.push(cpu);
      }
      return time;
    };
  };
  const partwise: Costs = { time: [], cpu: [] };
  const multer: Costs = { time: [], cpu: [] };
  for (let run = 0; run < processes; run++) {
    await withServer(SERVER, [`${row.ours ?? 'partwise'} ${kind}`, endpoint], (...ours) =>
      withServer(SERVER, [`multer ${kind}`, endpoint], async (...theirs) =>
        takeTurns(
          { partwise: await turnOf(partwise, ...ours), multer: await turnOf(multer, ...theirs) },
          sampling,
        ),
      ),
    );
  }
  const overMulter = (cost: keyof Costs): string => {
    const over = ratios(partwise[cost], multer[cost]);
    const ceiling = row[cost];
    return ceiling === undefined ? withSpread(over) : atMost(ceiling, over);
  };
  return [
    row.ours ? `${row.name}, ${row.ours}` : row.name,
    withSpread(partwise.time),
    withSpread(multer.time),
    overMulter('time'),
    overMulter('cpu'),
  ];
}

export async function benchStorage(): Promise<void> {
  const s3 = Object.assign(new MockS3(), { delay: 30 });
  const endpoint = await s3.start();
  const rows: string[][] = [];
  for (const row of ROWS) rows.push(await measure(row, s3, endpoint));
  s3.stop();
  printTable(
    'Time for a request to a storage, in ms',
    ['workload', 'partwise', 'multer', 'over multer', 'CPU over multer'],
    rows,
  );
}
