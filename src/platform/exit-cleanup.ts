// `process.exit()` does not wait for asynchronous clean-up, so unfinished files are removed here.
import { unlinkSync } from 'node:fs';

/** The path of a file to remove, or a change that can undo itself synchronously. */
type Unfinished = string | { onExit(): void };

const unfinished = new Set<Unfinished>();

/** The listener exists only while there are files. */
export function removeOnExit(file: Unfinished): void {
  if (unfinished.size === 0) process.on('exit', removeAll);
  unfinished.add(file);
}

/** The file has been renamed, removed or accepted. */
export function forgetOnExit(file: Unfinished): void {
  if (unfinished.delete(file) && unfinished.size === 0) process.off('exit', removeAll);
}

function removeAll(): void {
  for (const file of unfinished) {
    try {
      if (typeof file === 'string') unlinkSync(file);
      else file.onExit();
    } catch {
      // The file may not exist yet, and an exiting process has nowhere to report an error.
    }
  }
}
