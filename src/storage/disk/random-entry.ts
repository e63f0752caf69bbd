import { createReadStream } from 'node:fs';
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { hiddenPathIn, randomName, removeFile } from '../../platform/file-system';
import type { StorageEntry } from '../storage';
import { type DiskFile, syncFolder, writeHidden } from './hidden-file';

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
