// Wraps another storage, and compresses its files. The built-in entries are plain objects, so they
// can be spread.
import { type Duplex, pipeline, type Readable } from 'node:stream';
import { createGunzip, createGzip } from 'node:zlib';
import type { Storage } from 'partwise';

// An error reaches whoever reads the result, so the callback has nothing to do.
const through = (input: Readable, step: Duplex): Readable => pipeline(input, step, () => {});

export function gzipped<Members extends object>(inner: Storage<Members>): Storage<Members> {
  return {
    async open(file, context) {
      const entry = await inner.open(file, context);
      const read = entry.read?.bind(entry);
      return {
        ...entry,
        write: (content) => entry.write(through(content, createGzip())),
        read: read && (() => through(read(), createGunzip())),
      };
    },
  };
}
