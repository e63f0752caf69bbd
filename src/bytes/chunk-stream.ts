import { Readable } from 'node:stream';
import type { NextChunk } from './chunks';

export function streamOf(nextChunk: NextChunk): Readable {
  const stream = new Readable({
    highWaterMark: 64 * 1024,
    read(): void {
      nextChunk().then(
        (chunk) => this.push(chunk ?? null),
        (error: unknown) => this.destroy(error as Error),
      );
    },
  });
  // A client can cause this error, so a reader that does not listen must not crash the process.
  return stream.on('error', () => undefined);
}
