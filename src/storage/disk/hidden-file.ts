import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { writeNewFile } from '../../platform/file-system';

/** What `diskStorage` adds to a file. */
export interface DiskFile {
  /** The absolute path. In `validateForm`, it is still the hidden path. */
  path: string;
}

export interface DiskSettings {
  directory: string;
  flush: boolean;
  /** Whether a missing `directory` is created. By default it is. */
  makesFolder?: boolean;
}

export async function writeHidden(
  path: string,
  content: Readable,
  { flush, makesFolder }: DiskSettings,
): Promise<DiskFile> {
  await writeNewFile(path, content, { makesFolder });
  if (flush) await syncToDisk(path, 'r+');
  return { path };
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
export async function syncFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') await syncToDisk(path, 'r');
}
