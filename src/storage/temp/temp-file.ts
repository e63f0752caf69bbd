// Keeps a temporary file readable while its location changes. It starts in memory or on disk. `saveTo`
// may move it, it is unlinked long after a disconnect, and the end of the response removes it. These
// can overlap, so they run in a queue, and an open descriptor keeps the content readable without a name.
import type { BigIntStats } from 'node:fs';
import { chmod, chown, link, stat, unlink, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { ByteCollector } from '../../bytes/byte-collector';
import { MemoryContent } from '../../bytes/memory-content';
import type { TemporaryContent } from '../../form/uploaded-file';
import { randomName, removeFile, saveFile, writeNewFile } from '../../platform/file-system';
import { TaskQueue } from '../../platform/task-queue';
import type { ScopedFile } from '../internals';
import { type FileIdentity, identify, OpenFile, readOwnFile } from '../own-file';

type Location = { is: 'nowhere' } | { is: 'listed'; path: string } | { is: 'open'; file: OpenFile };

const PRIVATE = 0o600;

/**
 * The content of one file in `tempStorage`. It may be in memory, in a temporary file, or where
 * `saveTo` put it.
 */
export class TempFile implements TemporaryContent, ScopedFile {
  inMemory: MemoryContent | undefined = undefined;
  sizeInMemory = 0;
  isReleased = false;
  /** Set when it has been written. */
  size = 0;
  private location: Location = { is: 'nowhere' };
  private isSpilling = false;
  /** Where `saveTo` put it, to read it from once the temporary file is gone. */
  private saved: FileIdentity | undefined = undefined;
  /** The response can end while the file is being moved, so changes run one at a time. */
  private readonly changes = new TaskQueue();

  constructor(
    private readonly directory: string,
    /** The bytes that the request's files may still keep in memory. */
    private readonly memory: { free: number },
  ) {}

  async write(content: Readable): Promise<void> {
    const { memory } = this;
    const collector = new ByteCollector();
    const chunks = content.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
    for await (const chunk of chunks) {
      collector.add(chunk);
      this.sizeInMemory = collector.size;
      if ((memory.free -= chunk.length) < 0) break;
    }
    if (memory.free < 0) {
      memory.free += collector.size;
      await this.spill(collector.take(), content);
    } else {
      this.size = this.sizeInMemory;
      this.inMemory = new MemoryContent(collector.takePieces(), this.size);
    }
  }

  private async spill(beginning: Buffer, rest: Readable): Promise<void> {
    this.sizeInMemory = 0;
    const path = join(this.directory, `partwise-${randomName()}`);
    this.location = { is: 'listed', path };
    this.isSpilling = true;
    try {
      this.size = await writeNewFile(path, rest, { mode: PRIVATE, beginning });
    } finally {
      this.isSpilling = false;
    }
  }

  read(): Readable {
    const { location, saved } = this;
    if (this.inMemory) return this.inMemory.stream();
    if (location.is === 'open') return location.file.stream();
    if (location.is === 'listed') {
      // Opened at once, so that the stream keeps working after the file is unlinked.
      const file = new OpenFile(location.path);
      const stream = file.stream();
      void file.release();
      return stream;
    }
    if (saved) return readOwnFile(saved);
    throw new Error(
      'This temporary file was removed when the response ended. Await saveTo() before you respond.',
    );
  }

  locate(): string | Buffer[] | undefined {
    const { location, inMemory } = this;
    return inMemory?.pieces ?? (location.is === 'listed' ? location.path : undefined);
  }

  /** The file is kept open, because something else may later replace it at its new path. */
  moveTo(path: string, overwrite: boolean): Promise<void> {
    return this.changes.run(async () => {
      const { location } = this;
      let stats: BigIntStats | undefined;
      const fill = async (partialPath: string): Promise<void> => {
        const isLinked = location.is === 'listed' && (await tryLink(location.path, partialPath));
        if (!isLinked) await writeNewFile(partialPath, this.read());
        stats = await stat(partialPath, { bigint: true });
      };
      try {
        await saveFile(path, overwrite, fill);
      } catch (error) {
        // A link shares its mode with the temporary file.
        if (location.is === 'listed') await chmod(location.path, PRIVATE).catch(() => undefined);
        throw error;
      }
      this.saved = stats && (await identify(resolve(path), stats));
      await this.dropName();
    });
  }

  unlinkKeepingOpen(): Promise<void> {
    return this.changes.run(() => this.dropName());
  }

  remove(): Promise<void> {
    this.isReleased = true;
    return this.changes.run(async () => {
      const { location, isSpilling } = this;
      if (location.is === 'listed') await removeFile(location.path);
      // The file may not have been created yet, so a later call must try again.
      if (!isSpilling) this.location = { is: 'nowhere' };
      if (location.is === 'open') await location.file.release();
    });
  }

  private async dropName(): Promise<void> {
    const { location } = this;
    if (location.is !== 'listed') return;
    try {
      this.location = { is: 'open', file: new OpenFile(location.path) };
    } finally {
      await removeFile(location.path);
    }
  }
}

/**
 * Moves a file without copying, and keeps the old name until the new one exists. Returns false if
 * that is impossible, as across devices. The file gets the permissions and the group of a new file
 * in that folder.
 */
async function tryLink(from: string, to: string): Promise<boolean> {
  // On Windows, an open file cannot be replaced.
  if (process.platform === 'win32') return false;
  await writeFile(to, '', { flag: 'wx' });
  const { mode, gid } = await stat(to);
  await unlink(to);
  try {
    if ((await stat(from)).gid !== gid) await chown(from, -1, gid);
    await link(from, to);
  } catch {
    return false;
  }
  await chmod(to, mode);
  return true;
}
