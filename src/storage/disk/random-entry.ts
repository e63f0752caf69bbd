import { join } from 'node:path';
import {
  hiddenPathIn,
  moveFile,
  randomName,
  removeFile,
  syncFolder,
} from '../../platform/file-system';
import { withHints } from '../internals';
import { readHeldFile } from '../own-file';
import type { StorageEntry } from '../storage';
import { type DiskFile, type DiskSettings, writeHidden } from './hidden-file';

/** No other file can have a random name, so this needs no lock and no backup. */
export function randomEntry(settings: DiskSettings): StorageEntry<DiskFile> {
  const { directory, flush } = settings;
  let path = hiddenPathIn(directory);
  return {
    write: (content) => writeHidden(path, content, settings),
    async publish() {
      const finalPath = join(directory, randomName());
      await moveFile(path, finalPath);
      path = finalPath;
      if (flush) await syncFolder(directory);
      return { path };
    },
    remove: () => removeFile(path),
    read: withHints(() => readHeldFile(path), { locate: () => path }),
  };
}
