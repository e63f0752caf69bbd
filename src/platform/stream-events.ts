import type { EventEmitter } from 'node:events';

export type Listener = (value: unknown) => void;

/**
 * Shows `intercept` each event before the listeners get it. If it returns true, they do not. Unlike
 * a `data` listener, this does not start a stream.
 */
export function interceptEvents(
  emitter: EventEmitter,
  intercept: (event: string | symbol, value: unknown) => boolean,
): void {
  const emit = emitter.emit.bind(emitter);
  const emitUnlessIntercepted = (event: string | symbol, ...values: unknown[]): boolean =>
    intercept(event, values[0]) || emit(event, ...values);
  emitter.emit = emitUnlessIntercepted;
}

/** Calls `onProgress` whenever a reader takes a chunk. */
export function watchProgress(stream: EventEmitter, onProgress: () => void): void {
  interceptEvents(stream, (event) => {
    if (event === 'data') onProgress();
    return false;
  });
}

export function listenersOf(emitter: EventEmitter, event: string): Listener[] {
  return emitter.rawListeners(event) as Listener[];
}
