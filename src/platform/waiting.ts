/**
 * Waiting ends when no removal has finished for this many milliseconds. The removals continue in
 * the background.
 */
export const STALL_TIMEOUT = 5000;

/** Settles like `work`, or rejects earlier if the signal is aborted. */
export function unlessAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason as Error);
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', onAbort));
  });
}

/** Whether `work` settles within the time. It is not cancelled. */
export function settlesWithin(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    const onSettled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(onSettled, onSettled);
  });
}

/** A promise that never settles, for a caller that nobody waits for and that could not handle an error. */
export function never(): Promise<never> {
  return new Promise(() => undefined);
}
