// A file whose name the application chose. Several requests may want that name at once, and any of
// them may be rolled back in any order. So they take turns, and share the name's history. Other
// processes are not in that history: their files are recognised by `FileIdentity`.

import { copyFile, link, lstat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { codeOf, quote } from '../../errors';
import {
  addName,
  hiddenPathIn,
  moveFile,
  removeFile,
  syncFolder,
} from '../../platform/file-system';
import { adoptPermissions } from '../../platform/permissions';
import { TaskQueue } from '../../platform/task-queue';
import { type RequestScope, withHints } from '../internals';
import {
  type FileIdentity,
  identify,
  isStillThere,
  readHeldFile,
  readOwnFile,
  statsAt,
} from '../own-file';
import { SharedByName } from '../shared-by-name';
import type { StorageEntry } from '../storage';
import { deepestExisting, type NewFolders } from './folders';
import { type DiskFile, type DiskSettings, writeHidden } from './hidden-file';

/** One upload that was published under a name. */
interface Version {
  identity: FileIdentity;
  /** The file that it replaced, under a hidden name. `lost` once `commit` has deleted that. */
  replaced: { backupPath: string } | 'lost' | undefined;
}

/** `versions` ends with the file that is there now. Each one's backup holds the one before it. */
const histories = new SharedByName(() => ({ lock: new TaskQueue(), versions: [] as Version[] }));

export function namedEntry(
  path: string,
  settings: DiskSettings & { overwrite: boolean },
  folders: NewFolders,
  scope: Pick<RequestScope, 'isDiscarded'>,
): StorageEntry<DiskFile> {
  const { directory, overwrite, flush } = settings;
  const folder = dirname(path);
  let partialPath = hiddenPathIn(directory);
  const backupPath = hiddenPathIn(folder, 'replaced');
  const history = histories.get(path);
  let ours: Version | undefined;

  /** Returns whether it replaced a file. */
  async function putInPlace(): Promise<boolean> {
    if (overwrite) await adoptPermissions(partialPath, path);
    const hasBackup = overwrite && (await backUp(path, backupPath));
    try {
      await (overwrite ? moveFile : addName)(partialPath, path);
    } catch (error) {
      if (hasBackup) await removeFile(backupPath);
      throw error;
    }
    return hasBackup;
  }

  async function publish(): Promise<void> {
    const { versions } = history;
    const stats = await lstat(partialPath, { bigint: true });
    const latest = versions.at(-1);
    if (latest && !(await isStillThere(latest.identity))) versions.length = 0;
    const hasBackup = await folders.within(directory, folder, putInPlace);
    ours = {
      identity: await identify(path, stats),
      replaced: hasBackup ? { backupPath } : undefined,
    };
    if (!hasBackup) versions.length = 0;
    versions.push(ours);
    if (!overwrite) await removeFile(partialPath);
  }

  async function commit(version: Version): Promise<void> {
    history.versions.splice(0, Math.max(history.versions.indexOf(version), 0));
    await dropBackup(version);
  }

  async function rollBack(version: Version): Promise<void> {
    const { versions } = history;
    const index = versions.indexOf(version);
    const successor = index < 0 ? undefined : versions[index + 1];
    // If the application has deleted our file, the one before it must still come back.
    const canRestore = typeof version.replaced === 'object' && !(await statsAt(path));
    if (successor) {
      // If the later upload is rolled back too, it must restore what this one replaced.
      await dropBackup(successor);
      successor.replaced = version.replaced === 'lost' ? undefined : version.replaced;
    } else if (index < 0 || !(canRestore || (await isStillThere(version.identity)))) {
      await dropBackup(version);
    } else if (typeof version.replaced === 'object') {
      const stats = await lstat(version.replaced.backupPath, { bigint: true });
      await moveFile(version.replaced.backupPath, path);
      const predecessor = versions[index - 1];
      if (predecessor) predecessor.identity = await identify(path, stats);
    } else if (version.replaced === 'lost' && !scope.isDiscarded) {
      throw new Error(`The file ${quote(path)} was kept: the one it replaced cannot be restored.`);
    } else {
      await removeFile(path);
    }
    version.replaced = undefined;
    if (index >= 0) versions.splice(index, 1);
  }

  function read(): Readable {
    if (!ours) return readHeldFile(partialPath);
    return readOwnFile(ours.identity, history.versions.at(-1) !== ours);
  }

  const entry: StorageEntry<DiskFile> = {
    async write(content) {
      // A file gets its group and its file system from the folder in which it is created.
      if (folder !== directory) {
        partialPath = hiddenPathIn(await deepestExisting(directory, folder));
      }
      return writeHidden(partialPath, content, settings);
    },

    async publish() {
      await history.lock.run(publish);
      if (flush) await syncFolder(folder);
      return { path };
    },

    async commit() {
      const version = ours;
      if (version?.replaced) await history.lock.run(() => commit(version));
    },

    async remove() {
      const version = ours;
      await removeFile(partialPath);
      if (version) await history.lock.run(() => rollBack(version));
      await folders.removeIfEmpty(directory, folder);
    },

    read: withHints(read, { locate: () => partialPath }),
  };
  // Some file systems ignore letter case and Unicode normalisation.
  return withHints(entry, { queueKey: path.normalize().toLowerCase() });
}

async function dropBackup(version: Version): Promise<void> {
  const { replaced } = version;
  if (typeof replaced !== 'object') return;
  await removeFile(replaced.backupPath);
  version.replaced = 'lost';
}

/** False if there is no file at `path`. */
async function backUp(path: string, backupPath: string): Promise<boolean> {
  if (!(await statsAt(path))) return false;
  try {
    // On Windows, a link to a file that is open could not be deleted again.
    if (process.platform === 'win32') await copyFile(path, backupPath);
    else await link(path, backupPath).catch(() => copyFile(path, backupPath));
    return true;
  } catch (error) {
    await removeFile(backupPath);
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}
