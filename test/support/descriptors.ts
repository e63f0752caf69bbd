import { readdirSync, readlinkSync } from 'node:fs';

/** This process's descriptors on files in `folder`. Only Linux can tell. */
export function openFilesIn(folder: string) {
  if (process.platform !== 'linux') return [];
  return readdirSync('/proc/self/fd').flatMap((descriptor) => {
    try {
      const path = readlinkSync(`/proc/self/fd/${descriptor}`);
      return path.startsWith(folder) ? [path] : [];
    } catch {
      return [];
    }
  });
}
