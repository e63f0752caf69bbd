import { randomBytes } from 'node:crypto';
import { prepareTurn, PROCESSES, ROUNDS } from '../http';
import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import { atMost, printTable, ratios, type Samples, takeTurns, withSpread } from '../support/report';
import { BOUNDARY, CONTENT_TYPE, fileHead, type Workload } from '../support/workloads';
import type { FormName } from './forms';

const SERVER = require.resolve('./server');
const NAMES = ['partwise', 'multer'];
const JPEG_HEADER = Buffer.from('ffd8ffe000104a4649460001', 'hex');

interface DeclaredWorkload extends Workload {
  form: FormName;
  /** The most that partwise may cost over multer. */
  ceiling: number;
}

function pairsOf(value: unknown, name = ''): [string, string][] {
  if (typeof value !== 'object' || value === null) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, item]) =>
    pairsOf(item, name ? `${name}[${key}]` : key),
  );
}

function formWith(fields: object, sizes: number[]): Omit<Workload, 'name'> {
  const pieces = [
    ...pairsOf(fields).map(
      ([name, value]) =>
        `--${BOUNDARY}\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`,
    ),
    ...sizes.flatMap((size, index) => [
      fileHead('images', `photo-${index}.jpg`, 'image/jpeg'),
      JPEG_HEADER,
      randomBytes(size - JPEG_HEADER.length),
      '\r\n',
    ]),
    `--${BOUNDARY}--\r\n`,
  ];
  const body = Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
  return { contentType: CONTENT_TYPE, body, expected: JSON.stringify([fields, sizes]) };
}

export function declaredWorkloads(): DeclaredWorkload[] {
  const person = { name: 'Ada', email: 'ada@example.com', age: 36 };
  const rows = Array.from({ length: 60 }, (_, count) => ({
    title: `Item ${count}`,
    count,
    price: 9.5,
  }));
  const sizes = Array.from({ length: 50 }, () => 10_000);
  return [
    {
      name: '3 fields and a 30 kB image',
      form: 'avatar',
      ceiling: 0.95,
      ...formWith(person, [30_000]),
    },
    { name: '60 rows of 3 fields', form: 'rows', ceiling: 0.35, ...formWith({ rows }, []) },
    { name: '50 images of 10 kB', form: 'gallery', ceiling: 0.75, ...formWith({}, sizes) },
  ];
}

async function measure(workload: DeclaredWorkload): Promise<Samples> {
  const { form, body, contentType, expected } = workload;
  const turns: Record<string, () => Promise<number>> = {};
  const servers: ServerProcess[] = [];
  for (const name of NAMES) {
    const server = await ServerProcess.startSteady(SERVER, name, form);
    servers.push(server);
    const request = [requestHead('/check', contentType, body.length), body];
    const actual = await exchange(await connectTo(server.port), request);
    if (actual !== expected) throw new Error(`${name} misreads a workload.`);
    turns[name] = await prepareTurn(server, workload);
  }
  const samples = await takeTurns(turns, ROUNDS);
  await Promise.all(servers.map((server) => server.stop()));
  return samples;
}

export async function benchDeclared(): Promise<void> {
  const rows: string[][] = [];
  for (const workload of declaredWorkloads()) {
    const [ours, theirs]: [number[], number[]] = [[], []];
    for (let run = 0; run < PROCESSES; run++) {
      const samples = await measure(workload);
      ours.push(...(samples.partwise ?? []));
      theirs.push(...(samples.multer ?? []));
    }
    const over = atMost(workload.ceiling, ratios(ours, theirs));
    rows.push([workload.name, withSpread(ours), withSpread(theirs), over]);
  }
  printTable(
    'Declared forms, server CPU per request in µs',
    ['workload', ...NAMES, 'over multer'],
    rows,
  );
}
