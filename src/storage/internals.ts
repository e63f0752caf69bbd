import type { FileContext, Storage } from './storage';

const concurrencies = new WeakMap<object, number>();

/**
 * Marks one of our storages as able to work on this many of a request's files at once. The mark is
 * on its `open`, so a user's storage that wraps or copies it is still called one file at a time.
 */
export function concurrentStorage<Members extends object>(
  concurrency: number,
  open: Storage<Members>['open'],
): Storage<Members> {
  concurrencies.set(open, concurrency);
  return { open };
}

export function concurrencyOf(storage: Storage): number {
  return concurrencies.get(Reflect.get(storage, 'open')) ?? 1;
}

/** Gives state that the files of one request share. A request is known by its signal. */
export function perRequest<State>(create: () => State): (context: FileContext<unknown>) => State {
  const states = new WeakMap<AbortSignal, State>();
  return ({ signal }) => {
    const state = states.get(signal) ?? create();
    states.set(signal, state);
    return state;
  };
}
