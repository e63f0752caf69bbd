import type { ReadableStreamDefaultReader } from 'node:stream/web';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { IterableTransport } from './iterable-transport';
import type { Transport } from './transport';

/** A request's body is never cancelled, which would close the way for the answer. */
export function webStreamTransport(stream: ReadableStream<unknown>, isRequest: boolean): Transport {
  const reader = stream.getReader();
  return new IterableTransport({ next: () => reader.read() }, async (discardTimeout) => {
    // Node throws, uncatchably, if one of its own bodies is cancelled in the tick where it ends.
    await nextTurn();
    await (isRequest ? drainReader(reader, discardTimeout) : reader.cancel());
  });
}

/** Servers such as Deno and Hono's leave a half-read body stalled, and its client with it. */
async function drainReader(
  reader: ReadableStreamDefaultReader<unknown>,
  timeout: number,
): Promise<void> {
  // Releasing the lock fails the read that is under way.
  const giveUp = (): void => reader.releaseLock();
  const timer = timeout === Infinity ? undefined : setTimeout(giveUp, timeout).unref();
  try {
    while (!(await reader.read()).done) await nextTurn();
  } finally {
    clearTimeout(timer);
    giveUp();
  }
}
