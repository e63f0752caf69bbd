import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { hasMethods } from '../../checks/guards';

export type NodeRequest = IncomingMessage | Http2ServerRequest;

/** Undefined for HTTP/2, for responses, and for the mock requests of serverless platforms. */
export function socketOf(request: unknown): Socket | undefined {
  const { method, httpVersionMajor, socket } = request as Partial<IncomingMessage>;
  return method && httpVersionMajor !== 2 && socket?.destroySoon ? socket : undefined;
}

export function http2StreamOf(request: unknown): ServerHttp2Stream | undefined {
  const { httpVersionMajor, stream } = request as Partial<Http2ServerRequest>;
  return httpVersionMajor === 2 ? stream : undefined;
}

/** Whether the request says that it has a body, even an empty one. HTTP/2 needs no header for that. */
export function announcesBody(request: NodeRequest): boolean {
  const { 'content-length': length, 'transfer-encoding': encoding } = request.headers;
  return (length ?? encoding) !== undefined || http2StreamOf(request)?.endAfterHeaders === false;
}

/** A Fetch request's signal. Not `instanceof`, since frameworks bring their own classes. */
export function signalOf({ signal }: { signal?: unknown }): AbortSignal | undefined {
  return hasMethods(signal, 'addEventListener') ? (signal as AbortSignal) : undefined;
}

export interface SocketWatcher {
  onSocketClose(): void;
}

/** Pipelined requests share one listener, since Node warns of more than ten. */
const watchersOf = new WeakMap<Socket, SocketWatcher[]>();

/**
 * Only the socket reliably reports a disconnect. Node does not tell a request whose response has
 * finished, or a response that is queued behind another.
 */
export function watchSocket(socket: Socket, watcher: SocketWatcher): void {
  let watchers = watchersOf.get(socket);
  if (!watchers) watchersOf.set(socket, (watchers = []));
  if (watchers.push(watcher) === 1) socket.on('close', tellWatchers);
}

export function unwatchSocket(socket: Socket, watcher: SocketWatcher): void {
  const watchers = watchersOf.get(socket) ?? [];
  const index = watchers.indexOf(watcher);
  if (index < 0) return;
  watchers.splice(index, 1);
  if (watchers.length === 0) socket.off('close', tellWatchers);
}

/** Tells the watcher if a request's client has gone, or goes. Returns a function that ends the watch. */
export function watchClient(request: object, watcher: SocketWatcher): () => void {
  const socket = socketOf(request);
  const stream = http2StreamOf(request);
  // The `signal` of a Node request is other middleware's, or may be aborted once it has been read.
  const signal = 'resume' in request ? undefined : signalOf(request);
  const onClose = watcher.onSocketClose.bind(watcher);
  if ((socket ?? stream)?.destroyed ?? signal?.aborted) onClose();
  else if (socket) watchSocket(socket, watcher);
  else if (stream) stream.on('close', onClose);
  else signal?.addEventListener('abort', onClose);
  return () => {
    if (socket) unwatchSocket(socket, watcher);
    stream?.off('close', onClose);
    signal?.removeEventListener('abort', onClose);
  };
}

function tellWatchers(this: Socket): void {
  for (const watcher of watchersOf.get(this)?.slice() ?? []) {
    unwatchSocket(this, watcher);
    watcher.onSocketClose();
  }
}
