import { Readable } from 'node:stream';

type Decode = (open: () => Readable) => AsyncIterable<string>;

/**
 * Streams text that takes two passes over a file. Both are opened at once, so that the stream keeps
 * its file even if that is removed before the first read.
 */
export function openTextStream(
  open: () => Readable,
  decode: Decode,
): { stream: Readable; passes: Readable[] } {
  const passes: Readable[] = [];
  let opened = 0;
  const stream = Readable.from(decode(() => passes[opened++] ?? open()));
  stream.on('close', () => passes.forEach((pass) => pass.destroy()));
  try {
    // An error in a pass surfaces when it is read.
    while (passes.length < 2) passes.push(open().on('error', () => undefined));
  } catch (error) {
    stream.destroy(error as Error);
  }
  return { stream, passes };
}
