import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { postponeClose } from '../../platform/node-internals';
import { http2StreamOf, socketOf } from './connection';

/** RFC 9113, section 7. Spelt out so that node:http2 need not be loaded. */
const HTTP2_NO_ERROR = 0;
const HTTP2_CANCEL = 8;

/**
 * Throws away the rest of a refused request, so that its client gets to read the answer: closing
 * a socket with bytes unread resets it. A client still sending after `timeout` is cut off.
 */
export function discardRest(request: Readable, timeout: number): void {
  if (request.destroyed || request.readableEnded) return;
  const connection = connectionOf(request);
  request.resume();
  if (!connection || connection.events.destroyed) return;

  const timer = timeout === Infinity ? undefined : setTimeout(connection.cut, timeout).unref();
  const release = connection.holdOpen?.();
  const finish = (): void => {
    clearTimeout(timer);
    request.off('end', finish);
    connection.events.off('close', finish);
    release?.();
  };
  request.on('end', finish);
  // Once the response is over, Node no longer tells the request that its socket has closed.
  connection.events.on('close', finish);
}

interface Connection {
  events: Readable;
  cut: () => void;
  holdOpen?: () => () => void;
}

function connectionOf(request: Readable): Connection | undefined {
  const stream = http2StreamOf(request);
  if (stream) {
    const cut = (): void => {
      stream.close(stream.headersSent ? HTTP2_NO_ERROR : HTTP2_CANCEL);
    };
    return { events: stream, cut };
  }
  const socket = socketOf(request);
  // A request that has arrived whole needs no deadline, and may share its socket with later ones.
  if (!socket || (request as Partial<IncomingMessage>).complete) return undefined;
  return { events: socket, cut: () => socket.destroy(), holdOpen: () => postponeClose(socket) };
}
