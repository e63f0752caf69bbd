// Takes the files of one request through a storage, as a two-phase commit. Each file is written out
// of sight while the body arrives. When the request is accepted, all are published and then
// committed. If it fails at any point, all are removed. The `RequestLifetime` calls the methods for
// a failure, a disconnect and the end of the response.
import type { Readable } from 'node:stream';
import type { NextChunk } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type {
  FileOnDisk,
  StoredContent,
  TemporaryContent,
  UploadedFile,
} from '../../form/uploaded-file';
import { Deadline } from '../../platform/deadline';
import { PATIENCE_WITHOUT_CLIENT } from '../../request/stall-watch';
import type { RequestLifetime, RequestResource } from '../../request/lifetime';
import type { ResponseStreams } from '../../request/response-watch';
import { createScope, hintsOf, type RequestScope, type StagedFile } from '../../storage/internals';
import { readRange } from '../../storage/own-file';
import type { FileContext, Storage, StorageEntry } from '../../storage/storage';
import { FileBatch, reportOnly } from './file-batch';
import { OpenStreams } from './open-streams';
import { asStorage } from './stored-file';

/** The stored files of one request. Nothing else publishes or removes them. */
export class StoredFiles implements RequestResource {
  readonly scope: RequestScope;
  /** The request's own storage comes first, and then each one that a `stagedStorage` wraps. */
  private readonly batches: [own: FileBatch, ...inner: FileBatch[]];
  private readonly streams = new OpenStreams();
  private unlinking: Deadline | undefined = undefined;
  private isCommitted = false;
  private isKeepCalled = false;
  private discardsOnError = false;
  private hasErrorResponse = false;

  constructor(
    storage: Storage,
    private readonly lifetime: RequestLifetime,
  ) {
    this.batches = [new FileBatch(storage, lifetime)];
    this.scope = createScope(lifetime);
  }

  get sizeInMemory(): number {
    return this.scope.temporaryFiles.reduce((sum, file) => sum + file.sizeInMemory, 0);
  }

  /** Resolves when the content has been read, and the storage can take another file. */
  store(
    info: FileInfo,
    context: FileContext<unknown>,
    nextChunk: NextChunk,
    toFile: (content: StoredContent) => UploadedFile,
  ): Promise<UploadedFile> {
    return this.batches[0].store(info, context, nextChunk, (entry) =>
      toFile(new EntryContent(entry, this.streams)),
    );
  }

  /** Never rejects: a failed write fails the request directly. */
  async allWritten(): Promise<void> {
    for (const batch of this.batches) await batch.allWritten();
  }

  /**
   * Writes the staged files to their storages, in the order of arrival. This must end before the
   * request is accepted, since a failed write is heard only until then.
   */
  async copyStagedFiles(): Promise<void> {
    const { scope } = this;
    // An inner storage may stage its files in turn.
    while (scope.stagedFiles.length > 0 && !scope.isDiscarded) {
      const batches = new Map<Storage, FileBatch>();
      for (const staged of scope.stagedFiles.splice(0)) {
        let batch = batches.get(staged.storage);
        if (!batch) {
          batches.set(staged.storage, (batch = new FileBatch(staged.storage, this.lifetime)));
          this.batches.push(batch);
        }
        await this.copy(staged, batch);
      }
      await this.allWritten();
    }
  }

  private async copy(staged: StagedFile, batch: FileBatch): Promise<void> {
    const { info, context, source } = staged;
    if (!source) return;
    let chunks: AsyncIterator<Buffer, undefined> | undefined;
    const nextChunk: NextChunk = () =>
      asStorage(info, async () => {
        chunks ??= source.open()[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
        return (await chunks.next()).value;
      });
    this.scope.maxFileSize = source.size;
    await batch.store(info, context, nextChunk, (entry) => {
      staged.copy = { entry, members: {} };
      return staged.copy.members;
    });
  }

  amendBody(body: unknown, isValidated: boolean): void {
    for (const edit of this.scope.bodyEditors) edit(body, isValidated);
  }

  async publish(): Promise<void> {
    if (this.scope.isDiscarded) return;
    // A staged file gets its members from the inner storage, so that publishes first.
    for (const batch of this.batches.toReversed()) await batch.publish();
  }

  async commit(): Promise<void> {
    if (this.scope.isDiscarded) return;
    this.isCommitted = true;
    for (const batch of this.batches) await batch.commit();
  }

  keep(): void {
    const areGone = this.scope.isDiscarded || this.streams.hasFailed;
    if (areGone && !this.batches[0].isEmpty) {
      const message =
        'The files cannot be kept, because discard(), an error response or a rejection has removed them. Call keep() before you respond.';
      throw new MultipartError('STORAGE_FAILED', message);
    }
    this.isKeepCalled = true;
  }

  /** Until all files are published, a failure removes them whatever the application has said. */
  private get isKept(): boolean {
    return this.isKeepCalled && this.isCommitted;
  }

  async discard(): Promise<void> {
    this.scope.isDiscarded = true;

    const cleanupErrors = await this.removeAll();
    if (cleanupErrors.length === 0) return;
    const message = 'Not every file could be removed. See the cleanupErrors of this error.';
    const error = new MultipartError('STORAGE_FAILED', message, { cause: cleanupErrors[0] });
    throw Object.assign(error, { cleanupErrors });
  }

  /** Removes the temporary files. */
  async dispose(responseStreams?: ResponseStreams): Promise<void> {
    this.unlinking?.stop();
    this.streams.closeAbandoned(responseStreams);
    await Promise.all(this.scope.temporaryFiles.map((file) => reportOnly(() => file.remove())));
  }

  onFailure(error: unknown): void {
    this.streams.closeWhenIdle();
    if (this.isKept) return;
    this.streams.hasFailed = true;
    this.unlinking?.stop();
    for (const batch of this.batches) batch.cutOff(error);
    // These go even if a storage's call hangs. Their entries try again, and report any error.
    for (const file of this.scope.temporaryFiles) file.remove().catch(() => undefined);
  }

  async cleanUp(): Promise<unknown[]> {
    return this.isKept ? [] : this.removeAll();
  }

  private async removeAll(): Promise<unknown[]> {
    const errors: unknown[][] = [];
    for (const batch of this.batches) errors.push(await batch.remove());
    return errors.flat();
  }

  /** The handler may never end its response. */
  onClientGone(): void {
    if (this.scope.temporaryFiles.length === 0) return;
    this.unlinking ??= new Deadline(PATIENCE_WITHOUT_CLIENT, this.unlinkTemporaryFiles.bind(this));
    this.unlinking.restart();
  }

  /** They stay open, since the handler may still read them. */
  private unlinkTemporaryFiles(): void {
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
    if (this.hasErrorResponse && !this.isKept) void reportOnly(() => this.discard());
  }
}

/** What an `UploadedFile` needs of its entry. */
class EntryContent implements StoredContent {
  readonly temporary: TemporaryContent | undefined;
  private readonly locate: (() => string | Buffer[] | undefined) | undefined;

  constructor(
    private readonly entry: StorageEntry,
    private readonly streams: OpenStreams,
  ) {
    ({ temporary: this.temporary, locate: this.locate } = hintsOf(entry, 'read'));
  }

  /** A staged entry loses its `read` if the inner storage has none. */
  get read(): (() => Readable) | undefined {
    return this.entry.read?.bind(this.entry);
  }

  get hasFailed(): boolean {
    return this.streams.hasFailed;
  }

  track(stream: Readable, sources?: Readable[]): Readable {
    return this.streams.add(stream, sources);
  }

  localContent(): FileOnDisk | Buffer[] | undefined {
    const path = this.locate?.();
    if (typeof path !== 'string') return path;
    const closeWithResponse = this.streams.addOfSchema.bind(this.streams);
    return { path, read: readRange.bind(undefined, path), closeWithResponse };
  }
}
