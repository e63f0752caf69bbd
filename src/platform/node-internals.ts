// The uses of Node's private members. test/platform/node-internals.test.ts fails if Node changes one.
// Where other code relies on undocumented behaviour, a comment there says so.

import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';

/** Whether Node discarded a request's body because the response ended before anyone read it. */
export function wasDumped(request: Readable): boolean {
  return (request as { _dumped?: boolean })._dumped === true;
}

/**
 * With `optimizeEmptyRequests`, Node ends the stream of a request without a body before anyone
 * reads it.
 */
export function wasDumpedWithoutBody(request: Readable): boolean {
  const { rawHeaders } = request as Partial<IncomingMessage>;
  const announcesBody = (text: string, index: number): boolean =>
    index % 2 === 0 && /^(?:content-length|transfer-encoding)$/i.test(text);
  return wasDumped(request) && request.readableEnded && rawHeaders?.some(announcesBody) === false;
}

/** The streams that `stream` is piped into. Node has no public way to list them. */
export function pipeDestinationsOf(stream: Readable): Readable[] {
  return (stream as { _readableState?: { pipes?: Readable[] } })._readableState?.pipes ?? [];
}

/** Makes a closed stream look open again, with no more data to come. */
export function reopenAsStalled(stream: Readable): void {
  Object.assign(stream, { _read: () => undefined, _destroy: () => undefined });
  (stream as { _undestroy?: () => void })._undestroy?.();
}

/**
 * With `Connection: close` on either side, Node calls `destroySoon` as soon as the response is
 * written. This delays that until the returned function is called.
 */
export function postponeClose(socket: Socket): () => void {
  let isWanted = false;
  socket.destroySoon = () => {
    isWanted = true;
  };
  return () => {
    Reflect.deleteProperty(socket, 'destroySoon');
    if (isWanted && !socket.destroyed) socket.destroySoon();
  };
}
