import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../errors';

const LOCK_CODES: unknown[] = ['EPERM', 'EACCES', 'EBUSY'];
const PATIENCE = 2000;
const INTERVAL = 50;

/** On Windows, a virus scanner or an indexer holds a new file for a moment, and a rename then fails. */
export async function retryWhileLocked<Result>(
  rename: () => Result | Promise<Result>,
): Promise<Result> {
  const deadline = performance.now() + PATIENCE - INTERVAL;
  for (;;) {
    try {
      return await rename();
    } catch (error) {
      const mayBeLocked = process.platform === 'win32' && LOCK_CODES.includes(codeOf(error));
      if (!mayBeLocked || performance.now() > deadline) throw error;
    }
    await sleep(INTERVAL);
  }
}
