import { createRequire } from 'node:module';
import type * as Remix from '@remix-run/multipart-parser' with { 'resolution-mode': 'import' };
import { type Form, parse, parseBuffer } from 'partwise/core';
import {
  emptyForm,
  type FormReader,
  join,
  type Peer,
  withBusboy,
  withFastifyBusboy,
  withMultipasta,
} from '../support/peers';
import { type BenchForm, chunksOf, type Workload } from '../support/workloads';

export type Subject = (workload: Workload) => BenchForm | Promise<BenchForm>;

const remix = createRequire(__filename)('@remix-run/multipart-parser') as typeof Remix;

const withRemix: Peer = (contentType, done) => {
  const form = emptyForm();
  const parser = new remix.MultipartParser(remix.getMultipartBoundary(contentType) ?? '', {
    maxFileSize: Infinity,
  });
  return {
    write(chunk) {
      for (const part of parser.write(chunk)) {
        const { name = '', filename } = part;
        if (filename === undefined) form.fields[name] = part.text;
        else form.files[name] = { filename, type: part.mediaType, data: join(part.content) };
      }
    },
    end() {
      parser.finish();
      done(form);
    },
  };
};

/** A peer that is done when its input ends is spared the promise. */
function subjectOf(peer: Peer): Subject {
  return ({ body, contentType, chunkSize }) => {
    let form: BenchForm | undefined;
    let resolve: ((result: BenchForm) => void) | undefined;
    const reader = peer(contentType, (result) => {
      form = result;
      resolve?.(result);
    });
    if (chunkSize === undefined) reader.write(body);
    const finish = (): BenchForm | Promise<BenchForm> => {
      reader.end();
      return form ?? new Promise((settle) => (resolve = settle));
    };
    return chunkSize === undefined ? finish() : feed(reader, body, chunkSize).then(finish);
  };
}

async function feed(reader: FormReader, body: Buffer, chunkSize: number): Promise<void> {
  for await (const chunk of chunksOf(body, chunkSize)) reader.write(chunk);
}

/** A file's pieces are joined on demand, and the peers all pay for joining theirs. */
function joinFiles(form: Form): Form {
  for (const part of form.parts) {
    if (part.kind === 'file' && part.data.length !== part.size) {
      throw new Error('A file is not whole.');
    }
  }
  return form;
}

export const SUBJECTS: Record<string, Subject> = {
  partwise: ({ body, contentType, chunkSize }) =>
    chunkSize
      ? parse({ headers: { 'content-type': contentType }, body: chunksOf(body, chunkSize) }).then(
          joinFiles,
        )
      : joinFiles(parseBuffer(body, contentType)),
  busboy: subjectOf(withBusboy),
  '@fastify/busboy': subjectOf(withFastifyBusboy),
  multipasta: subjectOf(withMultipasta),
  remix: subjectOf(withRemix),
};
