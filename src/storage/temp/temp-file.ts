import { createReadStream, openSync } from 'node:fs';
import {
  chmod,
  type FileHandle,
  link,
  mkdir,
  open,
  stat,
  unlink,
  writeFile,
} from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { removeFile, replaceFile, writeNewFile } from '../file-system';
import { randomName } from '../naming';
import type { TemporaryContent } from '../storage';

type Place =
  | { is: 'nowhere' }
  | { is: 'listed'; path: string }
  | { is: 'unlisted'; handle: FileHandle }
  | { is: 'saved'; path: string };

/** A handler that never answers never lets go, so its descriptors close once it is collected. */
const abandoned = new FinalizationRegistry<FileHandle>((handle) => {
  handle.close().catch(() => undefined);
});

/** The content of one file in `tempStorage`, wherever it is at the moment. */
export class TempFile implements TemporaryContent {
  data: Buffer | undefined = undefined;
  private place: Place = { is: 'nowhere' };
  private lastChange: Promise<unknown> = Promise.resolve();

  constructor(private readonly directory: string) {}

  async spill(beginning: Buffer, rest: Readable): Promise<void> {
    await mkdir(this.directory, { recursive: true });
    const path = join(this.directory, `partwise-${randomName()}`);
    this.place = { is: 'listed', path };
    await writeNewFile(path, rest, { mode: 0o600, beginning });
  }

  read(): Readable {
    const { place } = this;
    if (this.data) return Readable.from([this.data], { objectMode: false });
    if (place.is === 'unlisted') {
      return Readable.from(this.chunks(place.handle), { objectMode: false });
    }
    // Opened at once, so that the stream outlives the file's name.
    if (place.is !== 'nowhere') return createReadStream('', { fd: openSync(place.path, 'r') });
    throw new Error(
      'This temporary file was removed when the response ended. Await saveTo() before you respond.',
    );
  }

  moveTo(path: string): Promise<void> {
    return this.inTurn(async () => {
      const { place } = this;
      await replaceFile(path, async (partialPath) => {
        if (place.is === 'listed' && (await tryLink(place.path, partialPath))) return;
        await writeNewFile(partialPath, this.read());
      });
      if (this.data || place.is === 'saved') return;
      this.place = { is: 'saved', path: resolve(path) };
      await this.release(place);
    });
  }

  unlist(): Promise<void> {
    return this.inTurn(async () => {
      const { place } = this;
      if (place.is !== 'listed') return;
      try {
        const handle = await open(place.path, 'r');
        abandoned.register(this, handle, this);
        this.place = { is: 'unlisted', handle };
      } finally {
        await removeFile(place.path);
      }
    });
  }

  remove(): Promise<void> {
    return this.inTurn(async () => {
      const { place } = this;
      if (place.is === 'saved') return;
      this.place = { is: 'nowhere' };
      await this.release(place);
    });
  }

  /** The response can end while the file is being moved. */
  private inTurn(change: () => Promise<void>): Promise<void> {
    const result = this.lastChange.then(change);
    this.lastChange = result.catch(() => undefined);
    return result;
  }

  private async release(place: Place): Promise<void> {
    if (place.is === 'listed') await removeFile(place.path);
    if (place.is === 'unlisted') {
      abandoned.unregister(this);
      await place.handle.close();
    }
  }

  /** Reads by position, as several readers may share the handle. */
  private async *chunks(handle: FileHandle): AsyncGenerator<Buffer> {
    for (let position = 0; ;) {
      const { buffer, bytesRead } = await handle.read({ buffer: Buffer.alloc(65536), position });
      if (bytesRead === 0) return;
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }
}

/**
 * Moves without copying, and keeps the old name until the new one is safe. False where that cannot
 * be done, as across devices. The file gets the permissions of any new file in that folder.
 */
async function tryLink(from: string, to: string): Promise<boolean> {
  await writeFile(to, '', { flag: 'wx' });
  const { mode } = await stat(to);
  await unlink(to);
  try {
    await link(from, to);
  } catch {
    return false;
  }
  await chmod(to, mode);
  return true;
}
