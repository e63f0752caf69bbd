import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { MultipartError } from '../errors';
import type { UploadedFile } from '../form/uploaded-file';
import type { NextChunk } from '../request/body-reader';
import { streamOf } from '../request/chunks';
import { CallbackFailure } from '../storage/naming';
import type { FileContext, FileInfo, Storage, StorageEntry } from '../storage/storage';

/** After this many milliseconds a refusal goes out, and the clean-up goes on behind it. */
const CLEANUP_WAIT = 5000;

interface Stored {
  entry: StorageEntry;
  file: UploadedFile;
  /** The members that the storage added to the file, which it alone may change. */
  added: Set<string>;
}

/** Owns the stored files of one request. Nothing else publishes or removes them. */
export class StoredFiles {
  private readonly controller = new AbortController();
  readonly signal: AbortSignal = this.controller.signal;
  private readonly stored: Stored[] = [];
  private unfinished:
    { entry: StorageEntry; content: Readable; writing: Promise<unknown> } | undefined;

  /** Whether some files are to go when the response is over. */
  get hasTemporaryFiles(): boolean {
    return this.stored.some(({ entry }) => entry.temporary);
  }

  /** Fails the request. The first reason stands. */
  abort(reason: unknown): void {
    this.controller.abort(reason);
  }

  /** Settles as `work` does, or sooner if the request fails: a hook or a storage may be stuck. */
  unlessAborted<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const onAbort = (): void => {
        reject(this.signal.reason as Error);
      };
      work.then(resolve, reject);
      if (this.signal.aborted) onAbort();
      else this.signal.addEventListener('abort', onAbort);
    });
  }

  async store(
    storage: Storage,
    info: FileInfo,
    context: FileContext<unknown>,
    nextChunk: NextChunk,
    toFile: (entry: StorageEntry) => UploadedFile,
  ): Promise<UploadedFile> {
    this.signal.throwIfAborted();
    const entry = await asStorage(info, async () => storage.open(info, context));
    this.signal.throwIfAborted();

    // The content's own fault wins, whatever the storage makes of it.
    const content = streamOf(() =>
      nextChunk().catch((error: unknown) => {
        this.abort(error);
        throw error;
      }),
    );
    const writing = asStorage(info, () => writeWhole(entry, content));
    this.unfinished = { entry, content, writing };
    const members = await writing;
    this.signal.throwIfAborted();
    this.unfinished = undefined;

    const stored = { entry, file: toFile(entry), added: new Set<string>() };
    this.stored.push(stored);
    addMembers(stored, members);
    return stored.file;
  }

  async publish(): Promise<void> {
    for (const stored of this.stored) {
      addMembers(stored, await asStorage(stored.file, async () => stored.entry.publish?.()));
    }
    for (const { entry } of this.stored) await reportOnly(async () => entry.commit?.());
  }

  /** Removes everything. What cannot be removed is added to `error` as `cleanupErrors`. */
  async rollBack(error: unknown): Promise<void> {
    this.abort(error);
    const faults: unknown[] = [];
    let isAwaited = true;
    const remove = async (entry: StorageEntry): Promise<void> => {
      try {
        await entry.remove();
      } catch (fault) {
        if (isAwaited) faults.push(fault);
        else warnOfLeftover(fault);
      }
    };
    await waitAtMost(
      CLEANUP_WAIT,
      Promise.all([this.removeUnfinished(remove), this.removeStored(remove)]),
    );
    isAwaited = false;
    if (faults.length === 0) return;
    const isAttached =
      Object(error) === error && Reflect.set(error as object, 'cleanupErrors', faults);
    if (!isAttached) faults.forEach(warnOfLeftover);
  }

  /** Removes the temporary files. */
  async dispose(): Promise<void> {
    await Promise.all(
      this.stored.map(({ entry }) => reportOnly(async () => entry.temporary && entry.remove())),
    );
  }

  /** Takes the temporary files off the disk's listings, but keeps them readable until `dispose`. */
  async unlist(): Promise<void> {
    await Promise.all(
      this.stored.map(({ entry }) => reportOnly(async () => entry.temporary?.unlist())),
    );
  }

  /** A write can finish after the request has failed, so it is removed only once it has settled. */
  private async removeUnfinished(remove: (entry: StorageEntry) => Promise<void>): Promise<void> {
    const { unfinished } = this;
    if (!unfinished) return;
    this.unfinished = undefined;
    unfinished.content.destroy(this.signal.reason as Error);
    await Promise.allSettled([unfinished.writing]);
    await remove(unfinished.entry);
  }

  /** Last first, since a file may have replaced an earlier one of the same request. */
  private async removeStored(remove: (entry: StorageEntry) => Promise<void>): Promise<void> {
    for (const { entry } of this.stored.splice(0).reverse()) await remove(entry);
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
async function asStorage<Result>(file: FileInfo, work: () => Promise<Result>): Promise<Result> {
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

function addMembers({ file, added }: Stored, members: unknown): void {
  for (const [name, value] of Object.entries(members ?? {})) {
    if (name in file && !added.has(name)) continue;
    added.add(name);
    Reflect.set(file, name, value);
  }
}

/** For steps after acceptance, when there is no error left to report a fault on. */
async function reportOnly(step: () => Promise<unknown>): Promise<void> {
  await step().catch(warnOfLeftover);
}

function warnOfLeftover(cause: unknown): void {
  const warning = new Error('An uploaded file could not be cleaned up.', { cause });
  const detail = (cause as Partial<Error> | undefined)?.message;
  process.emitWarning(Object.assign(warning, { name: 'PartwiseWarning', detail }));
}

async function waitAtMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)))]);
  clearTimeout(timer);
}
