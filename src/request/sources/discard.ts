import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { unref } from '../../platform/deadline';
import { postponeClose } from '../../platform/node-internals';
import { http2StreamOf, socketOf } from './connection';

export const DEFAULT_DISCARD_TIMEOUT = 10_000;

/** RFC 9113, section 7. Written as a number, so that node:http2 need not be loaded. */
const HTTP2_NO_ERROR = 0;
const HTTP2_CANCEL = 8;

/**
 * Reads and throws away the rest of a rejected request, so that the client can read the response.
 * Closing a socket with unread bytes would reset it. A client that is still sending after `timeout`
 * is disconnected.
 */
export function discardRest(request: Readable, timeout: number): void {
  if (request.destroyed || request.readableEnded) return;
  const connection = connectionOf(request);
  request.resume();
  if (!connection || connection.events.destroyed) return;

  const timer = timeout === Infinity ? undefined : unref(setTimeout(connection.cut, timeout));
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
  // A request that has fully arrived needs no deadline, and later requests may be using its socket.
  if (!socket || (request as Partial<IncomingMessage>).complete) return undefined;
  return { events: socket, cut: () => socket.destroy(), holdOpen: () => postponeClose(socket) };
}
