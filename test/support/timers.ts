export const FIVE_MINUTES = 300_000;

/** Until the test ends, a timeout of `from` milliseconds takes `to`. Returns those timers. */
export function shorten(durations: Record<number, number>) {
  const original = setTimeout;
  const timers: NodeJS.Timeout[] = [];
  jest.spyOn(globalThis, 'setTimeout').mockImplementation((callback, delay = 0, ...rest) => {
    const timer = original(callback, durations[delay] ?? delay, ...rest);
    if (delay in durations) timers.push(timer);
    return timer;
  });
  return timers;
}
