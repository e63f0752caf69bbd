// `write` keeps the file in a temporary storage. When the checks have passed, the core finds it in
// the request's scope, and takes it through the inner storage like any other file. So this entry
// only lets go of the staged copy, and passes on what the inner storage gives.
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { hasMethods } from '../checks/guards';
import { notReadable } from '../form/uploaded-file';
import { concurrentStorage, scopeOf, type StagedFile, withHints } from './internals';
import type { Storage, StorageEntry } from './storage';
import { TEMP_CONCURRENCY, type TempOptions, tempFilesFor } from './temp/temp';
import type { TempFile } from './temp/temp-file';

/**
 * Lets you check files before `storage` gets them. They wait as in {@link tempStorage}, created with
 * `options`, where a schema and `validateForm` can read them. `storage` hears nothing of a rejected
 * form, and its naming callbacks see all text fields.
 *
 * @example
 * const storage = stagedStorage(diskStorage({ directory: 'uploads' }));
 * app.post('/upload', multipart({ storage, validateForm: (form) => form.allFiles().length > 0 }));
 */
export function stagedStorage<Members extends object>(
  storage: Storage<Members>,
  options: TempOptions = {},
): Storage<Members> {
  if (!hasMethods(storage, 'open')) {
    throw new TypeError(
      'stagedStorage() takes what a storage function returns, such as s3Storage(options).',
    );
  }
  const createTempFile = tempFilesFor(options, 'stagedStorage()');
  return concurrentStorage(TEMP_CONCURRENCY, (info, context) => {
    const staged: StagedFile = { storage, info, context, source: undefined, copy: undefined };
    scopeOf(context).stagedFiles.push(staged);
    return stagedEntry(staged, createTempFile(context)) as StorageEntry<Members>;
  });
}

function stagedEntry(staged: StagedFile, temporary: TempFile): StorageEntry {
  let copying: Readable | undefined;
  let published: StorageEntry | undefined;

  function read(): Readable {
    if (!published) return temporary.read();
    if (!published.read) throw notReadable();
    return published.read();
  }

  async function removeStagedCopy(): Promise<void> {
    // The inner storage may have stopped reading it.
    if (copying) await finished(copying.destroy()).catch(() => undefined);
    await temporary.remove();
  }

  const entry: StorageEntry = {
    async write(content) {
      await temporary.write(content);
      staged.source = { size: temporary.size, open: () => (copying = temporary.read()) };
      return {};
    },

    publish() {
      if (!staged.copy) return Promise.reject(notCopied());
      published = staged.copy.entry;
      if (!published.read) delete entry.read;
      return Promise.resolve(staged.copy.members);
    },

    commit: removeStagedCopy,
    remove: removeStagedCopy,
    read: withHints(read, { locate: () => temporary.locate() }),
  };
  return entry;
}

function notCopied(): Error {
  return new Error(
    'A wrapper has hidden the request from stagedStorage(). Put the wrapper inside: stagedStorage(wrapper(storage)).',
  );
}
