import type { NextChunk } from '../../bytes/chunks';
import { warnOfLeftover } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { RequestLifetime } from '../../request/lifetime';
import { hintsOf } from '../../storage/internals';
import type { FileContext, Storage, StorageEntry } from '../../storage/storage';
import { forEachConcurrently } from './queues';
import { removeAll } from './removal';
import { asStorage, StoredFile } from './stored-file';

/** The files that one request has in one storage. It keeps to that storage's concurrency. */
export class FileBatch {
  private readonly files: StoredFile[] = [];
  private readonly writes = new Set<Promise<void>>();
  private readonly concurrency: number;

  constructor(
    private readonly storage: Storage,
    private readonly lifetime: RequestLifetime,
  ) {
    this.concurrency = hintsOf(storage, 'open').concurrency ?? 1;
  }

  get isEmpty(): boolean {
    return this.files.length === 0;
  }

  /**
   * Resolves when the content has been read, and the storage can take another file. `toFile` makes
   * the object that gets the storage's members.
   */
  async store<File extends object>(
    info: FileInfo,
    context: FileContext<unknown>,
    nextChunk: NextChunk,
    toFile: (entry: StorageEntry) => File,
  ): Promise<File> {
    const { lifetime } = this;
    lifetime.throwIfFailed();
    const entry = await asStorage(info, async () => this.storage.open(info, context));
    lifetime.throwIfFailed();
    lifetime.noteProgress();

    const stored = new StoredFile(info, entry);
    this.files.push(stored);
    const file = await stored.write(nextChunk, () => toFile(entry), lifetime);
    const write = stored.writing.then(() => void this.writes.delete(write));
    this.writes.add(write);
    if (this.writes.size >= this.concurrency) await Promise.race(this.writes);
    return file;
  }

  /** Never rejects: a failed write fails the request directly. */
  async allWritten(): Promise<void> {
    await Promise.all(this.writes);
  }

  publish(): Promise<void> {
    return forEachConcurrently(this.files, this.concurrency, async (file) => {
      this.lifetime.throwIfFailed();
      await file.publish();
      this.lifetime.noteProgress();
    });
  }

  commit(): Promise<void> {
    const toCommit = this.files.filter(({ entry }) => 'commit' in entry);
    return forEachConcurrently(toCommit, this.concurrency, ({ entry }) =>
      reportOnly(async () => entry.commit?.()),
    );
  }

  cutOff(error: unknown): void {
    for (const file of this.files) file.cutOff(error);
  }

  /** Returns the errors, and never rejects. */
  remove(): Promise<unknown[]> {
    return removeAll(this.files, this.concurrency);
  }
}

/** For steps after the request was accepted. Their errors can only become process warnings. */
export async function reportOnly(step: () => Promise<unknown>): Promise<void> {
  await step().catch(warnOfLeftover);
}
