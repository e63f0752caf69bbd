import { type BigIntStats, createReadStream } from 'node:fs';
import { copyFile, link, lstat, open, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { codeOf } from '../../errors';
import {
  hiddenPathIn,
  randomName,
  removeFile,
  unlessMissing,
  writeNewFile,
} from '../../platform/file-system';
import { isSameFile, readOwnFile } from '../own-file';
import type { StorageEntry } from '../storage';
import type { NewFolders } from './folders';

/** What `diskStorage` adds to a file. */
export interface DiskFile {
  /** The absolute path. Inside `validateForm` it is still the hidden one. */
  path: string;
}

/** A random name is free and stays ours, so it needs none of the care that a chosen one does. */
export function randomEntry(directory: string, flush: boolean): StorageEntry<DiskFile> {
  let path = hiddenPathIn(directory);
  return {
    write: (content) => writeHidden(path, content, flush),
    async publish() {
      const finalPath = join(directory, randomName());
      await rename(path, finalPath);
      path = finalPath;
      if (flush) await syncFolder(directory);
      return { path };
    },
    remove: () => removeFile(path),
    read: () => createReadStream(path),
  };
}

export function namedEntry(
  directory: string,
  path: string,
  folders: NewFolders,
  { overwrite, flush }: { overwrite: boolean; flush: boolean },
): StorageEntry<DiskFile> {
  const partialPath = hiddenPathIn(directory);
  const folder = dirname(path);
  /** Set once the file stands under its name. */
  let published: BigIntStats | undefined;
  /** A second name for the file that was replaced, or `lost` once that has been dropped. */
  let replaced: { backupPath: string } | 'lost' | undefined;

  return {
    // Some file systems take names for one that differ only in these ways.
    queueKey: path.normalize().toLowerCase(),

    write: (content) => writeHidden(partialPath, content, flush),

    async publish() {
      await folders.make(directory, folder);
      const stats = await lstat(partialPath, { bigint: true });
      if (overwrite) {
        replaced = { backupPath: hiddenPathIn(directory, 'replaced') };
        if (!(await unlessMissing(backUp(path, replaced.backupPath)))) replaced = undefined;
        await rename(partialPath, path);
      } else {
        await addName(partialPath, path);
      }
      published = stats;
      if (!overwrite) await removeFile(partialPath);
      if (flush) await syncFolder(folder);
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
      await folders.removeIfEmpty(directory, folder);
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

async function writeHidden(path: string, content: Readable, flush: boolean): Promise<DiskFile> {
  await writeNewFile(path, content);
  if (flush) await syncToDisk(path, 'r+');
  return { path };
}

function statsAt(path: string): Promise<BigIntStats | undefined> {
  return unlessMissing(lstat(path, { bigint: true }));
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

/** Windows cannot open a folder, and needs no such sync. */
async function syncFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') await syncToDisk(path, 'r');
}
