import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { prepareTurn, PROCESSES, ROUNDS } from '../http';
import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import { atMost, printTable, ratios, type Samples, takeTurns, withSpread } from '../support/report';
import { BOUNDARY, CONTENT_TYPE, fileHead, type Workload } from '../support/workloads';
import type { FormName } from './forms';

const SERVER = require.resolve('./server');
const WITH_RULES = ['partwise', 'multer'] as const;
const WITH_Z_FILE = ['partwise with z.file()', 'multer with a filter'] as const;
/** A tmpfs, so that the disk's own speed does not count. */
const IN_MEMORY_FOLDER = '/dev/shm';
/** Node 20 takes 60 µs for each `new File`, so there the rows with `z.file()` have no goal. */
const HAS_FAST_FILES = parseInt(process.versions.node) >= 24;
const JPEG_HEADER = Buffer.from('ffd8ffe000104a4649460001', 'hex');

interface DeclaredWorkload extends Workload {
  form: FormName;
  subjects: readonly [ours: string, theirs: string];
  isOnDisk?: boolean;
  requestsPerTurn?: number;
  /** The most that partwise may cost over multer. */
  ceiling: number | undefined;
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
  const avatar = { form: 'avatar' as const, ...formWith(person, [30_000]) };
  const gallery = { form: 'gallery' as const, ...formWith({}, sizes) };
  const withZFile = (ceiling: number): Pick<DeclaredWorkload, 'subjects' | 'ceiling'> => ({
    subjects: WITH_Z_FILE,
    ceiling: HAS_FAST_FILES ? ceiling : undefined,
  });
  const subjects = WITH_RULES;
  return [
    { name: '3 fields and a 30 kB image', ...avatar, subjects, ceiling: 0.95 },
    {
      name: '60 rows of 3 fields',
      form: 'rows',
      ...formWith({ rows }, []),
      subjects,
      ceiling: 0.35,
    },
    { name: '50 images of 10 kB', ...gallery, subjects, ceiling: 0.75 },
    { name: 'z.file(), 3 fields and an image', ...avatar, ...withZFile(0.95) },
    { name: 'z.file(), 50 images', ...gallery, ...withZFile(0.75) },
    {
      name: 'z.file() to disk, 3 fields and an image',
      ...avatar,
      isOnDisk: true,
      ...withZFile(1.2),
    },
    {
      name: 'z.file() to disk, 50 images',
      ...gallery,
      requestsPerTurn: 300,
      isOnDisk: true,
      ...withZFile(1.2),
    },
  ];
}

async function measure(workload: DeclaredWorkload): Promise<Samples> {
  const { form, body, contentType, expected, subjects, isOnDisk } = workload;
  const folders = isOnDisk ? [mkdtempSync(join(IN_MEMORY_FOLDER, 'partwise-bench-'))] : [];
  const turns: Record<string, () => Promise<number>> = {};
  const servers: ServerProcess[] = [];
  try {
    for (const name of subjects) {
      const server = await ServerProcess.startSteady(SERVER, name, form, ...folders);
      servers.push(server);
      const request = [requestHead('/check', contentType, body.length), body];
      const actual = await exchange(await connectTo(server.port), request);
      if (actual !== expected) throw new Error(`${name} misreads a workload.`);
      const turn = await prepareTurn(server, workload, workload.requestsPerTurn);
      turns[name] = () => turn().finally(() => folders.forEach(empty));
    }
    return await takeTurns(turns, ROUNDS);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    for (const folder of folders) rmSync(folder, { recursive: true });
  }
}

function empty(folder: string): void {
  for (const name of readdirSync(folder)) rmSync(join(folder, name));
}

export async function benchDeclared(): Promise<void> {
  const rows: string[][] = [];
  for (const workload of declaredWorkloads()) {
    const { subjects, ceiling } = workload;
    const [ours, theirs]: [number[], number[]] = [[], []];
    for (let run = 0; run < PROCESSES; run++) {
      const samples = await measure(workload);
      ours.push(...(samples[subjects[0]] ?? []));
      theirs.push(...(samples[subjects[1]] ?? []));
    }
    const over = ratios(ours, theirs);
    const result = ceiling === undefined ? withSpread(over) : atMost(ceiling, over);
    rows.push([workload.name, withSpread(ours), withSpread(theirs), result]);
  }
  printTable(
    'Declared forms, server CPU per request in µs',
    ['workload', ...WITH_RULES, 'over multer'],
    rows,
  );
}
