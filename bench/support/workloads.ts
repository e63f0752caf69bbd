import { createHash, randomBytes } from 'node:crypto';
import { requestHead } from './client';

export interface BenchFile {
  filename: string;
  type: string;
  data: Uint8Array;
}

/** What every subject has to make: fields as strings and files as whole buffers, by name. */
export interface BenchForm {
  fields: Record<string, unknown>;
  files: Record<string, unknown>;
}

export interface Workload {
  name: string;
  contentType: string;
  body: Buffer;
  /** If set, the body comes from an async iterable in chunks of this size. */
  chunkSize?: number;
  expected: string;
}

export const BOUNDARY = '----WebKitFormBoundaryk7Qz2LmXw9TbR4pa';
export const CONTENT_TYPE = `multipart/form-data; boundary=${BOUNDARY}`;
const LARGE = 8 * 1024 * 1024;

export function fileHead(
  name: string,
  filename: string,
  type: string,
  boundary = BOUNDARY,
): string {
  const disposition = `Content-Disposition: form-data; name="${name}"; filename="${filename}"`;
  return `--${boundary}\r\n${disposition}\r\nContent-Type: ${type}\r\n\r\n`;
}

// eslint-disable-next-line @typescript-eslint/require-await -- stands in for a socket
export async function* chunksOf(body: Buffer, size: number): AsyncGenerator<Buffer> {
  for (let at = 0; at < body.length; at += size) yield body.subarray(at, at + size);
}

/** Equal for equal forms, and short enough to send between processes. */
export function fingerprint({ fields, files }: BenchForm): string {
  const hash = createHash('sha1').update(JSON.stringify(Object.entries(fields).sort()));
  for (const name of Object.keys(files).sort()) {
    const { filename, type, data } = files[name] as BenchFile;
    hash.update(JSON.stringify([name, filename, type])).update(data);
  }
  return hash.digest('hex');
}

interface Recipe {
  fields?: number;
  files?: number;
  content?: () => Buffer;
  boundary?: string;
  prefix?: string;
}

export function build(name: string, recipe: Recipe): Workload {
  const {
    fields = 0,
    files = 0,
    content = () => Buffer.alloc(0),
    boundary = BOUNDARY,
    prefix = '',
  } = recipe;
  const form: BenchForm = { fields: {}, files: {} };
  const pieces: (string | Buffer)[] = [];
  for (let index = 0; index < fields; index++) {
    const [key, value] = [`${prefix}field${index}`, `${prefix}the value of field ${index}`];
    form.fields[key] = value;
    pieces.push(
      `--${boundary}\r\nContent-Disposition: form-data; name="${key}"\r\n\r\n${value}\r\n`,
    );
  }
  for (let index = 0; index < files; index++) {
    const file = { filename: `${prefix}photo-${index}.jpg`, type: 'image/jpeg', data: content() };
    form.files[`file${index}`] = file;
    pieces.push(fileHead(`file${index}`, file.filename, file.type, boundary), file.data, '\r\n');
  }
  return {
    name,
    contentType: `multipart/form-data; boundary=${boundary}`,
    body: Buffer.concat([...pieces, `--${boundary}--\r\n`].map((piece) => Buffer.from(piece))),
    expected: fingerprint(form),
  };
}

const RECIPES = {
  small: { fields: 5 },
  fields: { fields: 200 },
  avatar: { fields: 3, files: 1, content: () => randomBytes(200_000) },
  many: { files: 50, content: () => randomBytes(10_000) },
  large: { files: 1, content: () => randomBytes(LARGE) },
};

export function mainWorkloads(): Workload[] {
  return Object.entries(RECIPES).map(([name, recipe]) => build(name, recipe));
}

function csv(): Buffer {
  const cities = ['Portland', 'Boulder', 'Weimar', 'Bordeaux', 'London'];
  const row = (id: number): string =>
    `${id},2024-03-${10 + (id % 19)},Customer ${id * 7919},${cities[id % 5] ?? ''},${id % 977}.50,order received\r\n`;
  return Buffer.from(Array.from({ length: 150_000 }, (_, id) => row(id)).join('')).subarray(
    0,
    LARGE,
  );
}

export function otherWorkloads(): Workload[] {
  const nearDelimiter = (): Buffer => Buffer.alloc(LARGE, `\r\n--${BOUNDARY.slice(0, -1)}!`);
  return [
    ...[65_536, 1024].flatMap((chunkSize) =>
      (['fields', 'many', 'large'] as const).map((name) => ({
        ...build(`${name}, ${chunkSize / 1024} KiB chunks`, RECIPES[name]),
        chunkSize,
      })),
    ),
    build('large, 10-character boundary', { ...RECIPES.large, boundary: 'k7Qz2LmXw9' }),
    build('large, CSV content', { files: 1, content: csv }),
    build('large, near-delimiter content', { files: 1, content: nearDelimiter }),
    build('fields, non-ASCII names', { ...RECIPES.fields, prefix: 'prénom名前' }),
    build('many, non-ASCII names', { ...RECIPES.many, prefix: 'résumé履歴書' }),
  ];
}

/** A whole request with one file, whose pieces are not joined. */
export function uploadOf(filename: string, content: Buffer[]): Buffer[] {
  const body = [
    Buffer.from(fileHead('file', filename, 'video/mp4')),
    ...content,
    Buffer.from(`\r\n--${BOUNDARY}--\r\n`),
  ];
  return [
    requestHead(
      '/',
      CONTENT_TYPE,
      body.reduce((sum, { length }) => sum + length, 0),
    ),
    ...body,
  ];
}
