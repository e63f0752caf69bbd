// A client can cause an error in a file's stream, so that error must never end the process.
import type { Readable } from 'node:stream';
import { codeOf } from '../errors';
import { pipeDestinationsOf } from '../platform/node-internals';
import { interceptEvents, listenersOf } from '../platform/stream-events';

/** An error that no listener handles goes to the stream's destinations, or becomes a process warning. */
export function guardErrors(stream: Readable): Readable {
  interceptEvents(stream, (event, error) => {
    if (event !== 'error') return false;
    const isHandled = deliver(stream, error as Error);
    if (!isHandled && !failDestinations(stream, error as Error)) warnOfUnhandled(error as Error);
    return true;
  });
  return stream;
}

/** Whether any listener took the error. readline's listener may only throw it again. */
function deliver(stream: Readable, error: Error): boolean {
  let isHandled = false;
  for (const listener of listenersOf(stream, 'error')) {
    try {
      listener.call(stream, error);
      isHandled = true;
    } catch (thrown) {
      // Node wraps an error from another realm, as under jest.
      if (thrown !== error && codeOf(thrown) !== 'ERR_UNHANDLED_ERROR') throw thrown;
    }
  }
  return isHandled;
}

/** `pipe` leaves its destinations waiting. Returns whether one of them listens for the error. */
function failDestinations(stream: Readable, error: Error): boolean {
  let isPassedOn = false;
  for (const destination of [...pipeDestinationsOf(stream)]) {
    // This removes the error listener that `pipe` has added.
    stream.unpipe(destination as unknown as NodeJS.WritableStream);
    const listens = 'destroy' in destination && destination.listenerCount('error') > 0;
    if (listens || failDestinations(destination, error)) isPassedOn = true;
    if (listens) guardErrors(destination).destroy(error);
    else (destination as Partial<Readable>).destroy?.();
  }
  return isPassedOn;
}

function warnOfUnhandled({ message }: Error): void {
  process.emitWarning(
    `A file's stream failed, and nothing handles its errors. Use pipeline() instead of pipe(). ${message}`,
    'PartwiseWarning',
  );
}
