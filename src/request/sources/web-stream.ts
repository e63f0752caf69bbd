import type { ReadableStreamDefaultReader } from 'node:stream/web';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { unref } from '../../platform/deadline';
import { IterableTransport } from './iterable-transport';
import type { Transport } from './transport';

/**
 * A request's body is drained and never cancelled, because cancelling closes the connection before
 * the response.
 */
export function webStreamTransport(
  stream: ReadableStream<unknown>,
  isRequest: boolean,
  signal: AbortSignal | undefined,
): Transport {
  const reader = stream.getReader();
  return new IterableTransport({ next: () => reader.read() }, signal, async (discardTimeout) => {
    // Node throws an uncatchable error if one of its own bodies is cancelled in the tick in which
    // it ends.
    await nextTurn();
    await (isRequest ? drainReader(reader, discardTimeout) : reader.cancel());
  });
}

/** On servers such as Deno and Hono's, a half-read body stalls the client. */
async function drainReader(
  reader: ReadableStreamDefaultReader<unknown>,
  timeout: number,
): Promise<void> {
  // Releasing the lock makes the pending read fail.
  const giveUp = (): void => reader.releaseLock();
  const timer = timeout === Infinity ? undefined : unref(setTimeout(giveUp, timeout));
  try {
    while (!(await reader.read()).done) await nextTurn();
  } finally {
    clearTimeout(timer);
    giveUp();
  }
}
