import type { NextChunk } from '../bytes/chunks';
import type { Body } from './body';

const READ_AHEAD_BYTES = 256 * 1024;
const READ_AHEAD_CHUNKS = 64;

/**
 * Starts a body and returns a function that pulls its chunks. It pauses the body when the reader
 * falls behind. An error reaches the reader after the chunks that came before it.
 */
export function pullFrom(body: Body): NextChunk {
  const waiting: Buffer[] = [];
  let waitingBytes = 0;
  let outcome: { error: unknown } | 'ended' | undefined;
  let wake: (() => void) | undefined;

  body.start({
    data(chunk) {
      waiting.push(chunk);
      waitingBytes += chunk.length;
      if (waitingBytes >= READ_AHEAD_BYTES || waiting.length >= READ_AHEAD_CHUNKS) body.pause();
      wake?.();
    },
    end() {
      outcome = 'ended';
      wake?.();
    },
    fail(error) {
      outcome = { error };
      wake?.();
    },
  });

  body.flow?.setReaderWaiting(false);

  return async () => {
    if (waiting.length === 0 && !outcome) {
      body.flow?.setReaderWaiting(true);
      await new Promise<void>((resolve) => {
        wake = resolve;
        body.resume();
      });
      wake = undefined;
      body.flow?.setReaderWaiting(false);
    }
    const chunk = waiting.shift();
    if (chunk) waitingBytes -= chunk.length;
    else if (typeof outcome === 'object') throw outcome.error;
    return chunk;
  };
}
