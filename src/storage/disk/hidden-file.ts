import type { Readable } from 'node:stream';
import { syncToDisk, writeNewFile } from '../../platform/file-system';

/** What `diskStorage` adds to a file. */
export interface DiskFile {
  /** The absolute path. */
  path: string;
}

export interface DiskSettings {
  directory: string;
  flush: boolean;
}

export async function writeHidden(
  path: string,
  content: Readable,
  { flush }: DiskSettings,
): Promise<DiskFile> {
  await writeNewFile(path, content);
  if (flush) await syncToDisk(path, 'r+');
  return { path };
}
