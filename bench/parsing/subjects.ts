import { createRequire } from 'node:module';
import type * as Remix from '@remix-run/multipart-parser' with { 'resolution-mode': 'import' };
import { parse, parseBuffer } from 'partwise';
import { emptyForm, join, type Peer, withBusboy, withFastifyBusboy, withMultipasta } from '../support/peers';
import { type BenchForm, chunksOf, type Workload } from '../support/workloads';

export type Subject = (workload: Workload) => BenchForm | Promise<BenchForm>;

const remix = createRequire(__filename)('@remix-run/multipart-parser') as typeof Remix;

const withRemix: Peer = (contentType, done) => {
  const form = emptyForm();
  const parser = new remix.MultipartParser(remix.getMultipartBoundary(contentType) ?? '', { maxFileSize: Infinity });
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

function subjectOf(peer: Peer): Subject {
  return ({ body, contentType, chunkSize }) =>
    new Promise((resolve, reject) => {
      const reader = peer(contentType, resolve);
      const feed = async (size: number): Promise<void> => {
        for await (const chunk of chunksOf(body, size)) reader.write(chunk);
        reader.end();
      };
      if (chunkSize) {
        feed(chunkSize).catch(reject);
      } else {
        reader.write(body);
        reader.end();
      }
    });
}

export const SUBJECTS: Record<string, Subject> = {
  partwise: ({ body, contentType, chunkSize }) =>
    chunkSize
      ? parse({ headers: { 'content-type': contentType }, body: chunksOf(body, chunkSize) })
      : parseBuffer(body, contentType),
  busboy: subjectOf(withBusboy),
  '@fastify/busboy': subjectOf(withFastifyBusboy),
  multipasta: subjectOf(withMultipasta),
  remix: subjectOf(withRemix),
};
