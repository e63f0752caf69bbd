import { Readable } from 'node:stream';
import { pipeDestinationsOf } from '../platform/node-internals';

type Decode = (open: () => Readable) => AsyncIterable<string>;

/**
 * Streams text that takes two passes over a file. Both are opened at once, so that the stream keeps
 * its file even if that is removed before the first read.
 */
export function openTextStream(open: () => Readable, decode: Decode): Readable {
  const passes: Readable[] = [];
  let opened = 0;
  const stream = Readable.from(decode(() => passes[opened++] ?? open()));
  stream.on('close', () => passes.forEach((pass) => pass.destroy()));
  // A client can cause an error, so a reader that does not listen must not crash the process.
  stream.on(
    'error',
    (error) => stream.listenerCount('error') === 1 && reportUnheard(stream, error),
  );
  try {
    // An error in a pass surfaces when it is read.
    while (passes.length < 2) passes.push(open().on('error', () => undefined));
  } catch (error) {
    stream.destroy(error as Error);
  }
  return stream;
}

/** `pipe` leaves its destination waiting. An error on that could crash the process in turn. */
function reportUnheard(stream: Readable, error: Error): void {
  for (const destination of [...pipeDestinationsOf(stream)]) {
    (destination as Partial<Readable>).destroy?.();
  }
  process.emitWarning(
    `A text stream failed, and nothing listens for its errors. Use pipeline() instead of pipe(). ${error.message}`,
    'PartwiseWarning',
  );
}
