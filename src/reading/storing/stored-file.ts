import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { streamOf } from '../../bytes/chunk-stream';
import type { NextChunk } from '../../bytes/chunks';
import { codeOf, MultipartError } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { RequestLifetime } from '../../request/lifetime';
import { CallbackFailure } from '../../storage/naming';
import type { StorageEntry } from '../../storage/storage';

/**
 * Takes one file through a storage. No call to its entry starts before the previous one has
 * settled.
 */
export class StoredFile {
  /** Settles when the storage's `write` has, and never rejects. */
  writing = Promise.resolve();
  /** What gets the storage's members. Set when all content has been read. */
  private file: object | undefined = undefined;
  /** The members that the storage added to the file. It may change only these. */
  private readonly added = new Set<string>();
  private content: Readable | undefined = undefined;
  private publishing: Promise<unknown> | undefined = undefined;
  private removal: Promise<void> | undefined = undefined;

  constructor(
    readonly info: FileInfo,
    readonly entry: StorageEntry,
  ) {}

  /** Resolves when the storage has read all the content, which may be before `writing` settles. */
  write<File extends object>(
    nextChunk: NextChunk,
    toFile: () => File,
    request: Pick<RequestLifetime, 'fail' | 'noteProgress'>,
  ): Promise<File> {
    return new Promise((resolve, reject: (error: Error) => void) => {
      let hasContentFailed = false;
      const content = (this.content = streamOf(async () => {
        request.noteProgress();
        try {
          return await nextChunk();
        } catch (error) {
          hasContentFailed = true;
          reject(error as Error);
          throw error;
        }
      }));
      content.once('end', () => resolve((this.file = toFile())));
      this.writing = asStorage(this.info, () => writeWhole(this.entry, content)).then(
        (members) => {
          request.noteProgress();
          this.addMembers(members);
        },
        (error: unknown) => {
          // If reading the content failed, that error is reported, and not the storage's reaction
          // to it.
          if (!hasContentFailed) request.fail(error);
        },
      );
    });
  }

  cutOff(error: unknown): void {
    this.content?.destroy(error as Error);
  }

  async publish(): Promise<void> {
    this.publishing = asStorage(this.info, async () => this.entry.publish?.());
    this.addMembers(await this.publishing);
  }

  private addMembers(members: unknown): void {
    const { file, added } = this;
    for (const [name, value] of Object.entries(members ?? {})) {
      if (!file || (name in file && !added.has(name))) continue;
      added.add(name);
      Reflect.set(file, name, value);
    }
  }

  /** Removes the file once. Another call tries again only if the first failed. */
  remove(): Promise<void> {
    return (this.removal ??= this.removeWhenIdle());
  }

  /** A `write` or `publish` call may still be running when the request fails. */
  private async removeWhenIdle(): Promise<void> {
    await Promise.allSettled([this.writing, this.publishing]);
    try {
      await this.entry.remove();
    } catch (error) {
      this.removal = undefined;
      throw error;
    }
  }
}

async function writeWhole(entry: StorageEntry, content: Readable): Promise<object> {
  const members = await entry.write(content);
  if (content.readableEnded) return members;
  if (!content.readableFlowing) throw new Error('write() resolved before it had read its content.');
  await finished(content);
  return members;
}

/**
 * Wraps a storage's error in `STORAGE_FAILED`. A `MultipartError` or a callback's error passes
 * unchanged.
 */
export async function asStorage<Result>(
  file: FileInfo,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof CallbackFailure) throw cause.cause;
    if (cause instanceof MultipartError) throw cause;
    const { fieldName, filename } = file;
    const message = `A file could not be stored. ${explain(cause)}`;
    throw new MultipartError('STORAGE_FAILED', message, { fieldName, filename, cause });
  }
}

/** File systems give their errors a code, and S3 a name. */
function explain(cause: unknown): string {
  const kinds = [codeOf(cause), (cause as Partial<Error> | undefined)?.name];
  if (kinds.includes('EEXIST') || kinds.includes('PreconditionFailed')) {
    return 'Its name is taken. Choose another, or set "overwrite: true" on diskStorage or s3Storage.';
  }
  const isTooLong = kinds.includes('ENAMETOOLONG') || kinds.includes('KeyTooLongError');
  return isTooLong
    ? 'Its name is too long. Shorten it in the naming callback.'
    : 'The cause of this error says why.';
}
