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
  /** Where files go. It is made if it is missing. */
  directory: string;
  /** Names a file; may include folders. Default: random. Leaving `directory` is `STORAGE_FAILED`. */
  filename?: FileCallback<string, Req>;
  /** Replace a file of the same name. Default false, which makes that `STORAGE_FAILED`. */
  overwrite?: boolean;
  /** Sync each file and its folder to the disk before the request goes on. Default false. */
  flush?: boolean;
}

/** Each holds up to a megabyte while it waits for the disk. */
const CONCURRENCY = 16;

const newFoldersOf = perRequest(() => new NewFolders());

/** Streams files into a directory. Each has a hidden name until the whole request is accepted. */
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
    if (!filename) return randomEntry(directory, flush);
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
