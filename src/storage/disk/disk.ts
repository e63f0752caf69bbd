import type { IncomingMessage } from 'node:http';
import { resolve } from 'node:path';
import { aBoolean, aFunction, aString, checkOptions, required } from '../../checks/option-checks';
import { quote } from '../../errors';
import { concurrentStorage, perRequest, scopeOf } from '../internals';
import { chooseName, type FileCallback } from '../naming';
import type { Storage } from '../storage';
import { isWithin, NewFolders } from './folders';
import type { DiskFile } from './hidden-file';
import { namedEntry } from './named-entry';
import { randomEntry } from './random-entry';

/** The options of {@link diskStorage}. */
export interface DiskOptions<Req = IncomingMessage> {
  /** The folder for the files. It is created if it is missing. */
  directory: string;
  /**
   * Returns a file's name, which may include folders. A name outside `directory` is
   * `STORAGE_FAILED`.
   * @default 32 random hex digits
   */
  filename?: FileCallback<string, Req>;
  /**
   * Replace a file of the same name. Without this, a taken name is `STORAGE_FAILED`.
   * @default false
   */
  overwrite?: boolean;
  /**
   * Sync each file and its folder to the disk before the handler runs.
   * @default false
   */
  flush?: boolean;
}

/** How many files of one request are written at once. Each buffers up to a megabyte. */
const CONCURRENCY = 16;

const newFoldersOf = perRequest(() => new NewFolders());

/**
 * Streams files into a directory. Each has a hidden name until the whole request is accepted.
 *
 * @example
 * app.post('/upload', multipart({ limit: '1gb', storage: diskStorage({ directory: 'uploads' }) }));
 */
export function diskStorage<Req = IncomingMessage>(options: DiskOptions<Req>): Storage<DiskFile> {
  const table = {
    directory: aString,
    filename: aFunction<FileCallback<string, Req>>(),
    overwrite: aBoolean,
    flush: aBoolean,
  };
  const given = checkOptions(options, table, 'diskStorage()');
  const { filename, overwrite = false, flush = false } = given;
  const directory = resolve(required(given.directory, 'directory', 'diskStorage()'));

  return concurrentStorage(CONCURRENCY, async (file, context) => {
    if (!filename) return randomEntry({ directory, flush });
    const name = await chooseName(filename, file, context);
    const path = resolve(directory, name);
    if (path === directory || name.includes('\0') || !isWithin(directory, path)) {
      throw new Error(`The name ${quote(name)} is not one inside the storage directory.`);
    }
    return namedEntry(
      path,
      { directory, overwrite, flush },
      newFoldersOf(context),
      scopeOf(context),
    );
  });
}
