// Does the job of `content.pipe(createWriteStream(path))`. For a small file, a write stream and its
// pipe cost a tenth of the whole request.
import { writev } from 'node:fs';
import { finished, type Readable } from 'node:stream';
import { closeDescriptor } from './descriptors';

/** Chunks that arrive during a write go out together in the next one, up to this many bytes. */
export const WRITE_BUFFER = 1024 * 1024;

/**
 * Writes `beginning` and then `content` to the file that `open` gives, and resolves with their size.
 * It settles only after the file is closed. If the file fails, `content` is destroyed.
 */
export async function streamToFile(
  content: Readable,
  open: () => Promise<number>,
  beginning?: Buffer,
): Promise<number> {
  const buffered = new BufferedChunks(content, beginning);
  let descriptor: number | undefined;
  let size = 0;
  try {
    descriptor = await open();
    for (let chunks = await buffered.take(); chunks; chunks = await buffered.take()) {
      size += await writeAll(descriptor, chunks);
    }
  } catch (error) {
    content.destroy(error as Error);
    if (descriptor !== undefined) await closeDescriptor(descriptor).catch(() => undefined);
    throw error;
  }
  await closeDescriptor(descriptor);
  return size;
}

/** Reads a stream ahead, so that the next chunks arrive while the last ones are being written. */
class BufferedChunks {
  private readonly chunks: Uint8Array[] = [];
  /** The bytes in `chunks`, and those that were taken last and are still being written. */
  private waiting = 0;
  private taken = 0;
  private isPaused = false;
  private end: { error: Error | null | undefined } | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(
    private readonly content: Readable,
    beginning: Buffer | undefined,
  ) {
    if (beginning) this.add(beginning);
    finished(content, { writable: false }, (error) => {
      this.end = { error };
      this.wake?.();
    });
    content.on('data', this.add.bind(this));
    if (!this.isPaused) content.resume();
  }

  /** All that has arrived since the last call, or undefined at the end. Throws if the stream fails. */
  async take(): Promise<Uint8Array[] | undefined> {
    this.taken = 0;
    if (this.isPaused && this.waiting < WRITE_BUFFER) {
      this.isPaused = false;
      this.content.resume();
    }
    if (this.chunks.length === 0 && !this.end) {
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    if (this.end?.error) throw this.end.error;
    [this.taken, this.waiting] = [this.waiting, 0];
    return this.chunks.length > 0 ? this.chunks.splice(0) : undefined;
  }

  /** A wrapper's own stream may give strings. */
  private add(chunk: Uint8Array | string): void {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    this.chunks.push(bytes);
    this.waiting += bytes.length;
    if (this.waiting + this.taken >= WRITE_BUFFER) {
      this.isPaused = true;
      this.content.pause();
    }
    this.wake?.();
  }
}

/** A write may take only some of the bytes, as when the disk is nearly full. */
async function writeAll(descriptor: number, chunks: Uint8Array[]): Promise<number> {
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  const written = await new Promise<number>((resolve, reject) => {
    writev(descriptor, chunks, (error, count) => (error ? reject(error) : resolve(count)));
  });
  if (written === size) return size;
  if (written === 0) throw new Error('The file system took none of the bytes.');
  return written + (await writeAll(descriptor, [Buffer.concat(chunks).subarray(written)]));
}
