import type { Readable, Writable } from 'node:stream';
import { Busboy as FastifyBusboy } from '@fastify/busboy';
import busboy from 'busboy';
import * as multipasta from 'multipasta';
import type { BenchForm } from './workloads';

/** A peer, behind the least code that gets a whole form out of it. */
export interface FormReader {
  write(chunk: Buffer): unknown;
  end(): unknown;
}

export type Peer = (contentType: string, done: (form: BenchForm) => void) => FormReader;

export function emptyForm(): BenchForm {
  return {
    fields: Object.create(null) as BenchForm['fields'],
    files: Object.create(null) as BenchForm['files'],
  };
}

/** As in partwise, a file that came in one piece is not copied. */
export function join(chunks: Uint8Array[]): Uint8Array {
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}

function keepFile(
  form: BenchForm,
  name: string,
  filename: string | undefined,
  type: string,
  stream: Readable,
): void {
  const chunks: Buffer[] = [];
  stream.on('data', (chunk: Buffer) => chunks.push(chunk));
  stream.on('end', () => (form.files[name] = { filename, type, data: join(chunks) }));
}

export const withBusboy = (contentType: string, done: (form: BenchForm) => void): Writable => {
  const form = emptyForm();
  return busboy({ headers: { 'content-type': contentType }, defParamCharset: 'utf8' })
    .on('field', (name, value) => (form.fields[name] = value))
    .on('file', (name, stream, { filename, mimeType }) =>
      keepFile(form, name, filename, mimeType, stream),
    )
    .on('close', () => done(form));
};

export const withFastifyBusboy = (
  contentType: string,
  done: (form: BenchForm) => void,
): Writable => {
  const form = emptyForm();
  return new FastifyBusboy({ headers: { 'content-type': contentType } })
    .on('field', (name, value) => (form.fields[name] = value))
    .on('file', (name, stream, filename, _encoding, type) =>
      keepFile(form, name, filename, type, stream),
    )
    .on('finish', () => done(form));
};

export const withMultipasta: Peer = (contentType, done) => {
  const form = emptyForm();
  return multipasta.make({
    headers: { 'content-type': contentType },
    onField: (info, value) => (form.fields[info.name] = multipasta.decodeField(info, value)),
    onFile({ name, filename, contentType: type }) {
      const chunks: Uint8Array[] = [];
      return (chunk) => {
        if (chunk) chunks.push(chunk);
        else form.files[name] = { filename, type, data: join(chunks) };
      };
    },
    onError(error) {
      throw new Error(error._tag);
    },
    onDone: () => done(form),
  });
};
