import { type BigIntStats, createReadStream } from 'node:fs';
import { copyFile, link, lstat, mkdir, open, realpath, rename, rmdir } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { aBoolean, aFunction, aString, checkOptions, required } from '../../checks/option-checks';
import { codeOf, quote } from '../../errors';
import { hiddenPathIn, removeFile, unlessMissing, writeNewFile } from '../file-system';
import { chooseName, type FileCallback, randomName } from '../naming';
import { isSameFile, readOwnFile } from '../own-file';
import type { Storage, StorageEntry } from '../storage';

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

/** What {@link diskStorage} adds to a file. */
export interface DiskFile {
  /** The absolute path. Inside `validateForm` it is still the hidden one. */
  path: string;
}

/** Streams files into a directory. Each has a hidden name until the whole request is accepted. */
export function diskStorage<Req = IncomingMessage>(options: DiskOptions<Req>): Storage<DiskFile> {
  const table = {
    directory: aString,
    filename: aFunction<FileCallback<string, Req>>(),
    overwrite: aBoolean,
    flush: aBoolean,
  };
  const given = checkOptions(options, table, 'diskStorage()');
  const { filename = randomName, overwrite = false, flush = false } = given;
  const directory = resolve(required(given.directory, 'directory', 'diskStorage()'));

  return {
    async open(file, context) {
      const name = await chooseName(filename, file, context);
      const path = resolve(directory, name);
      if (path === directory || name.includes('\0') || !isWithin(directory, path)) {
        throw new Error(`The name ${quote(name)} is not one inside the storage directory.`);
      }
      return diskEntry(directory, path, { overwrite, flush });
    },
  };
}

function diskEntry(
  directory: string,
  path: string,
  { overwrite, flush }: { overwrite: boolean; flush: boolean },
): StorageEntry<DiskFile> {
  const partialPath = hiddenPathIn(directory);
  const folder = dirname(path);
  let firstNewFolder: string | undefined;
  /** Set once the file stands under its name. */
  let published: BigIntStats | undefined;
  /** A second name for the file that was replaced, or `lost` once that has been dropped. */
  let replaced: { backupPath: string } | 'lost' | undefined;

  return {
    async write(content) {
      await mkdir(directory, { recursive: true });
      await writeNewFile(partialPath, content);
      if (flush) await syncToDisk(partialPath, 'r+');
      return { path: partialPath };
    },

    async publish() {
      if (folder !== directory) firstNewFolder = await makeFolderWithin(directory, folder);
      const stats = await lstat(partialPath, { bigint: true });
      if (overwrite) {
        replaced = { backupPath: hiddenPathIn(directory, 'replaced') };
        if (!(await unlessMissing(backUp(path, replaced.backupPath)))) replaced = undefined;
        await rename(partialPath, path);
      } else {
        await addName(partialPath, path);
      }
      published = stats;
      await removeFile(partialPath);
      // Windows cannot open a folder, and needs no such sync.
      if (flush && process.platform !== 'win32') await syncToDisk(folder, 'r');
      return { path };
    },

    async commit() {
      if (typeof replaced !== 'object') return;
      const { backupPath } = replaced;
      replaced = 'lost';
      await removeFile(backupPath);
    },

    async remove() {
      await removeFile(partialPath);
      // Another request may have put its own file there since.
      const isOurs = published && isSameFile(published, await statsAt(path));
      if (typeof replaced === 'object') {
        await (isOurs ? rename(replaced.backupPath, path) : removeFile(replaced.backupPath));
      } else if (isOurs && replaced === undefined) {
        await removeFile(path);
      }
      if (firstNewFolder !== undefined) await removeEmptyFolders(folder, firstNewFolder);
    },

    forgetReplaced() {
      if (replaced === 'lost') replaced = undefined;
    },

    read() {
      const ours = published;
      if (!ours) return createReadStream(partialPath);
      return readOwnFile(path, (found) => isSameFile(ours, found));
    },
  };
}

function isWithin(directory: string, path: string): boolean {
  const route = relative(directory, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

function statsAt(path: string): Promise<BigIntStats | undefined> {
  return unlessMissing(lstat(path, { bigint: true }));
}

/** Returns the first folder that it had to make. Follows no symbolic link out of `directory`. */
async function makeFolderWithin(directory: string, folder: string): Promise<string | undefined> {
  let existing: string | undefined;
  for (let ancestor = folder; existing === undefined; ancestor = dirname(ancestor)) {
    existing = await unlessMissing(realpath(ancestor));
  }
  if (!isWithin(await realpath(directory), existing)) {
    throw new Error('A symbolic link leads the name out of the storage directory.');
  }
  return mkdir(folder, { recursive: true });
}

async function removeEmptyFolders(deepest: string, outermost: string): Promise<void> {
  try {
    for (let folder = deepest; isWithin(outermost, folder); folder = dirname(folder)) {
      await rmdir(folder);
    }
  } catch {
    // Another request has a file there by now, so the folder is its own.
  }
}

/** What file systems without hard links answer: FAT, and many network or bucket mounts. */
const NO_HARD_LINKS = new Set<unknown>(['EPERM', 'ENOTSUP', 'ENOSYS']);

/** Unlike `rename`, `link` refuses to replace, and does so atomically. */
async function addName(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (!NO_HARD_LINKS.has(codeOf(error)) || (await statsAt(to)) !== undefined) throw error;
    await rename(from, to);
  }
}

async function backUp(path: string, backupPath: string): Promise<true> {
  try {
    await link(path, backupPath);
  } catch (error) {
    if (!NO_HARD_LINKS.has(codeOf(error))) throw error;
    await copyFile(path, backupPath);
  }
  return true;
}

async function syncToDisk(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}
