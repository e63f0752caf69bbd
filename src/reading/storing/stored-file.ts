import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { streamOf } from '../../bytes/chunk-stream';
import type { NextChunk } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { UploadedFile } from '../../form/uploaded-file';
import type { RequestLifetime } from '../../request/lifetime';
import { CallbackFailure } from '../../storage/naming';
import type { StorageEntry } from '../../storage/storage';

/** One file on its way through a storage. No call to its entry starts before the last has settled. */
export class StoredFile {
  /** Settles when the storage's `write` has, and never rejects. */
  writing = Promise.resolve();
  /** What the handler gets, once the content is whole. */
  private file: UploadedFile | undefined = undefined;
  /** The members that the storage added to the file, which it alone may change. */
  private readonly added = new Set<string>();
  private content: Readable | undefined = undefined;
  private publishing: Promise<unknown> | undefined = undefined;
  private removal: Promise<void> | undefined = undefined;

  constructor(
    readonly info: FileInfo,
    readonly entry: StorageEntry,
  ) {}

  /** Resolves when the storage has taken all the content, which may be before `writing` does. */
  write(
    nextChunk: NextChunk,
    toFile: () => UploadedFile,
    request: Pick<RequestLifetime, 'fail'>,
  ): Promise<UploadedFile> {
    return new Promise((resolve, reject: (error: Error) => void) => {
      let hasContentFailed = false;
      const content = (this.content = streamOf(async () => {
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
        (members) => this.addMembers(members),
        (error: unknown) => {
          // The content's own fault wins, whatever the storage makes of it.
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

  /** Removes it once. Only after a failure does another call try again. */
  remove(): Promise<void> {
    return (this.removal ??= this.removeWhenIdle());
  }

  /** A write or a publication can finish after the request has failed. */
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

/** Turns a storage's fault into `STORAGE_FAILED`, and lets a deliberate refusal through. */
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
    const message = 'A file could not be stored. The cause of this error says why.';
    throw new MultipartError('STORAGE_FAILED', message, { fieldName, filename, cause });
  }
}
