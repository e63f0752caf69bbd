import type { NextChunk } from '../../bytes/chunks';
import { MultipartError, warnOfLeftover } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { StoredContent, UploadedFile } from '../../form/uploaded-file';
import type { RequestLifetime, RequestResource } from '../../request/lifetime';
import type { ResponseStreams } from '../../request/response-watch';
import { concurrencyOf } from '../../storage/internals';
import type { FileContext, Storage, StorageEntry } from '../../storage/storage';
import { OpenStreams } from './open-streams';
import { forEachConcurrently } from './queues';
import { removeAll } from './removal';
import { asStorage, StoredFile } from './stored-file';

/** The stored files of one request. Nothing else publishes or removes them. */
export class StoredFiles implements RequestResource {
  private readonly files: StoredFile[] = [];
  private readonly streams = new OpenStreams();
  private readonly writes = new Set<Promise<void>>();
  private readonly concurrency: number;
  private isDiscarded = false;

  constructor(
    private readonly storage: Storage,
    private readonly lifetime: RequestLifetime,
  ) {
    this.concurrency = concurrencyOf(storage);
  }

  get sizeInMemory(): number {
    return this.files.reduce((sum, { entry }) => sum + (entry.temporary?.sizeInMemory ?? 0), 0);
  }

  /** Resolves when the content has been read, and the storage can take another file. */
  async store(
    info: FileInfo,
    context: FileContext<unknown>,
    nextChunk: NextChunk,
    toFile: (content: StoredContent) => UploadedFile,
  ): Promise<UploadedFile> {
    const { lifetime } = this;
    lifetime.throwIfFailed();
    const entry = await asStorage(info, async () => this.storage.open(info, context));
    lifetime.throwIfFailed();

    const stored = new StoredFile(info, entry);
    this.files.push(stored);
    const file = await stored.write(nextChunk, () => toFile(this.contentOf(entry)), lifetime);
    const write = stored.writing.then(() => void this.writes.delete(write));
    this.writes.add(write);
    if (this.writes.size >= this.concurrency) await Promise.race(this.writes);
    return file;
  }

  /** A write that fails has failed the request by then. */
  async allWritten(): Promise<void> {
    await Promise.all(this.writes);
  }

  amendBody(body: unknown, isValidated: boolean): void {
    this.files[0]?.entry.amendBody?.(body, isValidated);
  }

  async publish(): Promise<void> {
    if (this.isDiscarded) return;
    await forEachConcurrently(this.files, this.concurrency, (file) => file.publish());
    const toCommit = this.files.filter(({ entry }) => 'commit' in entry);
    await forEachConcurrently(toCommit, this.concurrency, ({ entry }) =>
      reportOnly(async () => entry.commit?.()),
    );
  }

  async discard(): Promise<void> {
    this.isDiscarded = true;
    for (const { entry } of this.files) entry.forgetReplaced?.();
    const cleanupErrors = await removeAll(this.files, this.concurrency);
    if (cleanupErrors.length === 0) return;
    const message = 'Not every file could be removed. See the cleanupErrors of this error.';
    const error = new MultipartError('STORAGE_FAILED', message, { cause: cleanupErrors[0] });
    throw Object.assign(error, { cleanupErrors });
  }

  /** Removes the temporary files. */
  async dispose(responseStreams?: ResponseStreams): Promise<void> {
    this.streams.closeAbandoned(responseStreams);
    const temporary = this.files.filter(({ entry }) => entry.temporary);
    await Promise.all(temporary.map((file) => reportOnly(() => file.remove())));
  }

  onFailure(error: unknown): void {
    for (const file of this.files) file.cutOff(error);
  }

  cleanUp(): Promise<unknown[]> {
    return removeAll(this.files, this.concurrency);
  }

  /** The handler may still need its temporary files, so for now they lose only their names. */
  onClientGone(): void {
    for (const { entry } of this.files) void reportOnly(async () => entry.temporary?.unlist());
  }

  onResponseOver(responseStreams: ResponseStreams): void {
    void this.dispose(responseStreams);
  }

  private contentOf(entry: StorageEntry): StoredContent {
    const read = entry.read?.bind(entry);
    return { temporary: entry.temporary, read: read && (() => this.streams.add(read())) };
  }
}

/** For steps after acceptance, when there is no error left to report a fault on. */
async function reportOnly(step: () => Promise<unknown>): Promise<void> {
  await step().catch(warnOfLeftover);
}
