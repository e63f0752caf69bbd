import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { aSize, aString, checkOptions } from '../../checks/option-checks';
import { perRequest, scopeOf, withHints } from '../internals';
import type { FileContext, Storage, StorageEntry } from '../storage';
import { TempFile } from './temp-file';

/** The options of {@link tempStorage}. */
export interface TempOptions {
  /**
   * The folder for temporary files. It is created if it is missing.
   * @default os.tmpdir()
   */
  directory?: string;
  /**
   * How many bytes of one request's files stay in memory.
   * @default '1mb'
   */
  threshold?: number | string;
}

declare const MAY_BE_ON_DISK: unique symbol;

/** Marks the files of `tempStorage` in the types. Nothing is added at run time. */
export type TempMembers = object & { readonly [MAY_BE_ON_DISK]?: true };

/** @internal */
export const TEMP_CONCURRENCY = 16;

/**
 * Keeps files in memory up to a threshold, and the rest in private temporary files. These are
 * removed when the response has ended, or on `form.dispose()`. To keep one, call `file.saveTo()`.
 *
 * @example
 * app.post('/import', multipart({ limit: '2gb', storage: tempStorage() }));
 */
export function tempStorage(options: TempOptions = {}): Storage<TempMembers> {
  const createTempFile = tempFilesFor(options, 'tempStorage()');
  const open: Storage['open'] = (_file, context): StorageEntry => {
    const file = createTempFile(context);
    return {
      write: (content) => file.write(content).then(() => ({})),
      remove: () => file.remove(),
      read: withHints(() => file.read(), {
        temporary: file,
        locate: () => file.locate(),
      }),
    };
  };
  return { open: withHints(open, { concurrency: TEMP_CONCURRENCY, isTemporary: true }) };
}

/** Checks the options, and returns a function that gives a request a new temporary file. @internal */
export function tempFilesFor(
  options: TempOptions,
  owner: string,
): (context: FileContext<unknown>) => TempFile {
  const given = checkOptions(options, { directory: aString, threshold: aSize }, owner);
  const directory = resolve(given.directory ?? tmpdir());
  const memoryOf = perRequest(() => ({ free: given.threshold ?? 1024 * 1024 }));
  return (context) => {
    const file = new TempFile(directory, memoryOf(context));
    scopeOf(context).temporaryFiles.push(file);
    return file;
  };
}
