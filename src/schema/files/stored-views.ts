// Lets a schema check files that are in a storage. It gets a web `File` for each, which loads nothing
// until a check reads it. Afterwards the stored files take the places of those in its output.
import { type Blob, File } from 'node:buffer';
import { MultipartError, quote } from '../../errors';
import type { UploadedFile } from '../../form/uploaded-file';
import { unlessAborted } from '../../platform/waiting';
import { guardReads, type OnReadError } from './guarded-reads';
import { unreadableFile } from './unreadable-file';

/** The stored files of one run of a schema. */
export class StoredViews {
  private readonly contents = new Map<UploadedFile, Blob | Buffer[] | undefined>();
  private readonly closed: Promise<void>;
  private release: (() => void) | undefined;
  private interrupt: ((error: MultipartError) => void) | undefined = undefined;
  /** An unreadable file that was converted to text, as `new Blob([file])` also does. */
  private converted: UploadedFile | undefined = undefined;
  private state: 'checking' | 'failed' | 'checked' = 'checking';

  private readonly onReadError: OnReadError = this.hideIfFailed.bind(this);

  /** `signal` is aborted when the request fails, which also ends the schema's run. */
  constructor(private readonly signal: AbortSignal) {
    this.closed = new Promise((resolve) => (this.release = resolve));
  }

  /** Prepares the files that the schema may get. They stay readable until `close`. */
  async open(files: readonly UploadedFile[]): Promise<void> {
    for (const file of files) this.contents.set(file, await file.openContent(this.closed));
  }

  close(): void {
    this.release?.();
  }

  /** The form is rejected, and its files are about to be removed. */
  fail(): void {
    this.state = 'failed';
  }

  viewOf(file: UploadedFile, FileClass: typeof File): File {
    return (
      readableFile(file, this.contents.get(file), FileClass, this.onReadError) ??
      unreadableFile(
        file,
        FileClass,
        () => this.onRead(file),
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

  /** When one check throws, zod abandons the others. Their rejections would end the process. */
  private hideIfFailed(error: unknown): Promise<never> {
    if (this.state !== 'failed') throw error;
    return new Promise(() => undefined);
  }

  /**
   * A check has read an unreadable file. This fails the request, and the read never settles: the check
   * could catch a rejection and pass, and zod would leave a second rejection unhandled.
   */
  private onRead(file: UploadedFile): Promise<never> {
    const error = cannotRead(file);
    // By now the reader is the handler, which must not hang.
    if (this.state === 'checked') throw error;
    this.state = 'failed';
    this.interrupt?.(error);
    return new Promise(() => undefined);
  }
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
  content: Blob | Buffer[] | undefined,
  FileClass: typeof File,
  onReadError: OnReadError,
): File | undefined {
  if (!content) return undefined;
  const isOnDisk = !Array.isArray(content);
  // Some polyfills take Node's Blob for the text "[object Blob]".
  if (isOnDisk && FileClass !== File && new FileClass([content.slice(0, 0)], '').size > 0) {
    return undefined;
  }
  const file = new FileClass(isOnDisk ? [content] : content, filename, { type });
  if (file.size !== size) return undefined;
  return isOnDisk ? guardReads(file, onReadError) : file;
}
