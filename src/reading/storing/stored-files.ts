// Takes the files of one request through a storage, as a two-phase commit. Each file is written out
// of sight while the body arrives. When the request is accepted, all are published and then
// committed. If it fails at any point, all are removed. The `RequestLifetime` calls the methods for
// a failure, a disconnect and the end of the response.
import type { NextChunk } from '../../bytes/chunks';
import { MultipartError, warnOfLeftover } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { StoredContent, UploadedFile } from '../../form/uploaded-file';
import type { RequestLifetime, RequestResource } from '../../request/lifetime';
import type { ResponseStreams } from '../../request/response-watch';
import { createScope, hintsOf, type RequestScope } from '../../storage/internals';
import type { FileContext, Storage, StorageEntry } from '../../storage/storage';
import { OpenStreams } from './open-streams';
import { forEachConcurrently } from './queues';
import { removeAll } from './removal';
import { asStorage, StoredFile } from './stored-file';

/** The stored files of one request. Nothing else publishes or removes them. */
export class StoredFiles implements RequestResource {
  readonly scope: RequestScope;
  private readonly files: StoredFile[] = [];
  private readonly streams = new OpenStreams();
  private readonly writes = new Set<Promise<void>>();
  private readonly concurrency: number;
  private discardsOnError = false;
  private hasErrorResponse = false;

  constructor(
    private readonly storage: Storage,
    private readonly lifetime: RequestLifetime,
  ) {
    this.concurrency = hintsOf(storage, 'open').concurrency ?? 1;
    this.scope = createScope(lifetime);
  }

  get sizeInMemory(): number {
    return this.scope.temporaryFiles.reduce((sum, file) => sum + file.sizeInMemory, 0);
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

  /** Never rejects: a failed write fails the request directly. */
  async allWritten(): Promise<void> {
    await Promise.all(this.writes);
  }

  amendBody(body: unknown, isValidated: boolean): void {
    for (const edit of this.scope.bodyEditors) edit(body, isValidated);
  }

  async publish(): Promise<void> {
    if (this.scope.isDiscarded) return;
    await forEachConcurrently(this.files, this.concurrency, (file) => file.publish());
    const toCommit = this.files.filter(({ entry }) => 'commit' in entry);
    await forEachConcurrently(toCommit, this.concurrency, ({ entry }) =>
      reportOnly(async () => entry.commit?.()),
    );
  }

  async discard(): Promise<void> {
    this.scope.isDiscarded = true;

    const cleanupErrors = await removeAll(this.files, this.concurrency);
    if (cleanupErrors.length === 0) return;
    const message = 'Not every file could be removed. See the cleanupErrors of this error.';
    const error = new MultipartError('STORAGE_FAILED', message, { cause: cleanupErrors[0] });
    throw Object.assign(error, { cleanupErrors });
  }

  /** Removes the temporary files. */
  async dispose(responseStreams?: ResponseStreams): Promise<void> {
    this.streams.closeAbandoned(responseStreams);
    await Promise.all(this.scope.temporaryFiles.map((file) => reportOnly(() => file.remove())));
  }

  onFailure(error: unknown): void {
    for (const file of this.files) file.cutOff(error);
  }

  cleanUp(): Promise<unknown[]> {
    return removeAll(this.files, this.concurrency);
  }

  /** The handler may still read its temporary files, so they are only unlinked for now. */
  onClientGone(): void {
    for (const file of this.scope.temporaryFiles) void reportOnly(() => file.unlinkKeepingOpen());
  }

  onResponseOver(responseStreams: ResponseStreams, status: number): void {
    void this.dispose(responseStreams);
    this.hasErrorResponse = status >= 400;
    if (this.discardsOnError) this.discardOnError();
  }

  /** Discards the files when the response ends in an error, or now if it has. */
  discardOnError(): void {
    this.discardsOnError = true;
    if (this.hasErrorResponse) void reportOnly(() => this.discard());
  }

  private contentOf(entry: StorageEntry): StoredContent {
    const read = entry.read?.bind(entry);
    const { temporary, openBlob } = hintsOf(entry, 'read');
    return { temporary, openBlob, read, track: this.streams.add.bind(this.streams) };
  }
}

/** For steps after the request was accepted. Their errors can only become process warnings. */
async function reportOnly(step: () => Promise<unknown>): Promise<void> {
  await step().catch(warnOfLeftover);
}
