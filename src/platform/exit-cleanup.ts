// `process.exit()` does not wait for asynchronous clean-up, so unfinished files are removed here.
import { unlinkSync } from 'node:fs';

const paths = new Set<string>();

/** The listener exists only while there are files. */
export function removeOnExit(path: string): void {
  if (paths.size === 0) process.on('exit', removeAll);
  paths.add(path);
}

/** The file has been renamed or removed. */
export function forgetOnExit(path: string): void {
  if (paths.delete(path) && paths.size === 0) process.off('exit', removeAll);
}

function removeAll(): void {
  for (const path of paths) {
    try {
      unlinkSync(path);
    } catch {
      // It may not have been created yet, and nobody is left to tell.
    }
  }
}
