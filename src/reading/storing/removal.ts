import { quote, warnOfLeftover } from '../../errors';
import { settlesWithin, STALL_TIMEOUT } from '../../platform/waiting';
import { forEachConcurrently } from './queues';
import type { StoredFile } from './stored-file';

/**
 * After this many milliseconds, the next removal starts even if this one has not finished. The time
 * is halved whenever that happens.
 */
const PATIENCE = 1000;
const LEAST_PATIENCE = 20;

/** Removes the files. Returns an error for each removal that failed or is still running. */
export async function removeAll(
  files: readonly StoredFile[],
  concurrency: number,
): Promise<unknown[]> {
  const errors: unknown[] = [];
  const remaining = new Set(files);
  let isAwaited = true;
  let onStall = (): void => undefined;
  const timer = setTimeout(() => onStall(), STALL_TIMEOUT);
  const remove = async (file: StoredFile): Promise<void> => {
    try {
      await file.remove();
    } catch (error) {
      if (isAwaited) errors.push(error);
      else warnOfLeftover(error);
    }
    remaining.delete(file);
    if (isAwaited) timer.refresh();
  };
  await new Promise<void>((resolve) => {
    onStall = resolve;
    void lastFirst(files, concurrency, remove).then(resolve);
  });
  clearTimeout(timer);
  isAwaited = false;
  return [...errors, ...Array.from(remaining, notRemovedYet)];
}

/** Goes in reverse order, because a file may have replaced an earlier one of the same request. */
async function lastFirst(
  files: readonly StoredFile[],
  concurrency: number,
  remove: (file: StoredFile) => Promise<void>,
): Promise<void> {
  const removals: Promise<void>[] = [];
  let patience = PATIENCE;
  await forEachConcurrently(files.toReversed(), concurrency, async (file) => {
    const removal = remove(file);
    removals.push(removal);
    if (!(await settlesWithin(patience, removal))) {
      patience = Math.max(patience / 2, LEAST_PATIENCE);
    }
  });
  await Promise.all(removals);
}

function notRemovedYet({ info }: StoredFile): Error {
  const file = `${quote(info.filename)} in ${quote(info.fieldName)}`;
  return new Error(`The storage had not removed ${file} after ${STALL_TIMEOUT / 1000} seconds.`);
}
