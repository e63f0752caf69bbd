import { ByteCollector } from './byte-collector';

/** Gives the next chunk, or undefined at the end. Only one call may be pending. */
export type NextChunk = () => Promise<Buffer | undefined>;

export async function collect(nextChunk: NextChunk): Promise<ByteCollector> {
  const content = new ByteCollector();
  for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) content.add(chunk);
  return content;
}

export async function drain(nextChunk: NextChunk): Promise<void> {
  while (await nextChunk());
}

/**
 * Reads the first `size` bytes, or all if there are fewer. Also returns a reader that starts again
 * from the beginning.
 */
export async function peek(nextChunk: NextChunk, size: number): Promise<[Buffer, NextChunk]> {
  const collector = new ByteCollector();
  let hasEnded = false;
  while (collector.size < size && !hasEnded) {
    const chunk = await nextChunk();
    if (chunk) collector.add(chunk);
    else hasEnded = true;
  }
  const beginning = collector.take();
  const unread = beginning.length > 0 ? [beginning] : [];
  const startOver: NextChunk = async () => unread.pop() ?? (hasEnded ? undefined : nextChunk());
  return [beginning.subarray(0, size), startOver];
}

export async function* iterate(nextChunk: NextChunk): AsyncGenerator<Buffer, void> {
  for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) yield chunk;
}

export function toBuffer(bytes: Uint8Array): Buffer {
  if (Buffer.isBuffer(bytes)) return bytes;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
