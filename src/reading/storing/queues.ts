import { groupBy } from '../../platform/group-by';
import { hintsOf } from '../../storage/internals';
import type { StoredFile } from './stored-file';

/** Groups the files that must be handled in order. A custom storage has one queue for all files. */
function queuesOf(files: readonly StoredFile[], concurrency: number): StoredFile[][] {
  if (concurrency === 1) return [[...files]];
  return [...groupBy(files, (file) => hintsOf(file.entry).queueKey ?? file).values()];
}

/** Does `step` for each file, on up to `concurrency` queues at once. None starts after one has failed. */
export async function forEachConcurrently(
  files: readonly StoredFile[],
  concurrency: number,
  step: (file: StoredFile) => Promise<void>,
): Promise<void> {
  const queues = queuesOf(files, concurrency);
  let hasFailed = false;
  const work = async (): Promise<void> => {
    try {
      for (let queue = queues.shift(); queue; queue = queues.shift()) {
        for (const file of queue) if (!hasFailed) await step(file);
      }
    } catch (error) {
      hasFailed = true;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency, queues.length) }, work));
}
