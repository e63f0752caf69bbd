// Lets a schema check files that are in a storage. It gets a web `File` for each, which loads nothing
// until a check reads it. Afterwards the stored files take the places of those in its output.
import { type Blob, File } from 'node:buffer';
import { openAsBlob } from 'node:fs';
import { MultipartError, quote } from '../../errors';
import type { FileOnDisk, UploadedFile } from '../../form/uploaded-file';
import { withSafeSlice } from '../../form/web-file';
import { never, unlessAborted } from '../../platform/waiting';
import { type OnReadError, withDiskReads } from './disk-reads';
import { unreadableFile } from './unreadable-file';

type Content = { file: FileOnDisk; blob: Blob } | Buffer[];

/** The stored files of one run of a schema. */
export class StoredViews {
  private readonly contents = new Map<UploadedFile, Content>();
  private interrupt: ((error: MultipartError) => void) | undefined = undefined;
  /** An unreadable file that was converted to text, as `new Blob([file])` also does. */
  private converted: UploadedFile | undefined = undefined;
  private state: 'checking' | 'failed' | 'checked' = 'checking';

  /** `signal` is aborted when the request fails, which also ends the schema's run. */
  constructor(private readonly signal: AbortSignal) {}

  /** Prepares the files that the schema may get. */
  async open(uploads: readonly UploadedFile[]): Promise<void> {
    for (const upload of uploads) {
      const file = upload.localContent();
      try {
        if (Array.isArray(file)) this.contents.set(upload, file);
        else if (file) this.contents.set(upload, { file, blob: await openAsBlob(file.path) });
      } catch (cause) {
        throw readFailed(upload, cause);
      }
    }
  }

  /** The form is rejected, and its files are about to be removed. */
  fail(): void {
    this.state = 'failed';
  }

  viewOf(file: UploadedFile, FileClass: typeof File): File {
    return (
      readableFile(file, this.contents.get(file), FileClass, this.onReadError.bind(this, file)) ??
      unreadableFile(
        file,
        FileClass,
        () => this.failRequest(cannotRead(file)),
        () => this.onConversion(file),
      )
    );
  }

  /** Settles like the schema's run, or rejects as soon as a check reads a file that it cannot. */
  guard<Result>(run: () => Promise<Result>): Promise<Result> {
    const outcome = new Promise<Result>((resolve, reject) => {
      this.interrupt = reject;
      const finish = (result: Result): void => {
        if (this.state === 'checking') this.state = 'checked';
        resolve(result);
      };
      run().then(finish, (error: unknown) =>
        reject(this.converted ? cannotRead(this.converted) : (error as Error)),
      );
    });
    return unlessAborted(outcome, this.signal);
  }

  /** Throws if a check may have taken the text "[object File]" for a file's content. */
  throwIfConverted(): void {
    if (this.converted) throw cannotRead(this.converted);
  }

  private onConversion(file: UploadedFile): void {
    if (this.state === 'checked') throw cannotRead(file);
    this.converted ??= file;
  }

  private onReadError(file: UploadedFile, cause: unknown): Promise<never> {
    const error = readFailed(file, cause);
    // The File API gives a failed read this name.
    if (this.state === 'checked') error.name = 'NotReadableError';
    return this.failRequest(error);
  }

  /**
   * A check could not read a file. This fails the request, and the read never settles: the check
   * could catch a rejection and pass, and zod would leave a second rejection unhandled.
   */
  private failRequest(error: MultipartError): Promise<never> {
    // By now the reader is the handler, which must not hang.
    if (this.state === 'checked' && !this.signal.aborted) throw error;
    this.state = 'failed';
    this.interrupt?.(error);
    return never();
  }
}

function readFailed({ fieldName }: UploadedFile, cause: unknown): MultipartError {
  const message = `The file in ${quote(fieldName)} could not be read from the disk. The cause of this error says why.`;
  return new MultipartError('STORAGE_FAILED', message, { fieldName, cause });
}

function cannotRead({ fieldName }: UploadedFile): MultipartError {
  return new MultipartError(
    'STORAGE_FAILED',
    `The schema's File for ${quote(fieldName)} was read, but its storage cannot provide the content. ` +
      'Wrap the storage in stagedStorage(), check the content with "verifyContent", or use ' +
      'tempStorage(). A file of 4 GiB or more can be read only in validateForm.',
    { fieldName },
  );
}

/** Node gives a Blob's size modulo 4 GiB, and a wrapped storage may have changed the bytes. */
function readableFile(
  { filename, type, size }: UploadedFile,
  content: Content | undefined,
  FileClass: typeof File,
  onError: OnReadError,
): File | undefined {
  if (!content) return undefined;
  const isOnDisk = !Array.isArray(content);
  // Some polyfills take Node's Blob for the text "[object Blob]".
  if (isOnDisk && FileClass !== File && new FileClass([content.blob.slice(0, 0)], '').size > 0) {
    return undefined;
  }
  const view = new FileClass(isOnDisk ? [content.blob] : content, filename, { type });
  if (view.size !== size) return undefined;
  return isOnDisk
    ? withDiskReads(view, { file: content.file, start: 0, onError })
    : withSafeSlice(view);
}
