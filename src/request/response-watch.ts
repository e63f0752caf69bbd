import type { ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { hasMethods } from '../checks/guards';
import { type SocketWatcher, unwatchSocket, watchSocket } from './sources/connection';

export type NodeResponse = ServerResponse | Http2ServerResponse;

/** A response that has ended, and the streams that were piped into it. */
export type ResponseStreams = ReadonlySet<unknown>;

export interface ResponseListener {
  /** The client has disconnected, but the handler may still be running. */
  onClientGone(): void;
  /** The handler is done with the response. */
  onResponseOver(responseStreams: ResponseStreams, status: number): void;
}

/**
 * The response whose end can be watched, if there is one. Mock responses emit no events. Code from
 * multer often calls `upload(req, {}, callback)`, and then Express's `req.res` is the real one.
 */
export function watchableResponse(req: object, res: unknown): NodeResponse | undefined {
  if (isWatchable(res)) return res;
  return 'res' in req && isWatchable(req.res) ? req.res : undefined;
}

function isWatchable(res: unknown): res is NodeResponse {
  return hasMethods(res, 'on', 'off', 'end');
}

export function watchResponse(
  res: NodeResponse,
  socket: Socket | undefined,
  listener: ResponseListener,
): void {
  const watch = new ResponseWatch(res, socket, listener);
  const hasClosed = 'stream' in res ? res.stream.destroyed : res.destroyed || socket?.destroyed;
  if (hasClosed || res.writableEnded) watch.onSocketClose();
}

class ResponseWatch implements SocketWatcher {
  private state: 'open' | 'client gone' | 'over' = 'open';
  private readonly piped: Readable[] = [];
  private readonly onClose = this.onSocketClose.bind(this);
  private readonly onPipe = this.notePipe.bind(this);

  constructor(
    private readonly res: NodeResponse,
    private readonly socket: Socket | undefined,
    private readonly listener: ResponseListener,
  ) {
    res.on('finish', this.onClose).on('close', this.onClose).on('pipe', this.onPipe);
    if (socket) watchSocket(socket, this);
  }

  onSocketClose(): void {
    const { res, socket } = this;
    if (this.state !== 'open') return;
    res.off('finish', this.onClose).off('close', this.onClose);
    if (socket) unwatchSocket(socket, this);
    // Node ends an HTTP/2 response itself when the client resets the stream.
    const wasReset = 'stream' in res && res.stream.aborted;
    if (res.writableEnded && !wasReset) {
      this.finish();
      return;
    }
    this.state = 'client gone';
    this.listener.onClientGone();
    // A stream that is piped into a closed response just stops, and never calls `end`.
    if (this.piped.some((source) => !source.readableEnded)) this.finish();
    else this.finishOnEnd();
  }

  private notePipe(source: Readable): void {
    this.piped.push(source);
    if (this.state === 'client gone') setImmediate(this.finish.bind(this));
  }

  /** A response that has closed emits no event when `end` is called, so the method is wrapped. */
  private finishOnEnd(): void {
    const end = this.res.end.bind(this.res) as (...parameters: unknown[]) => never;
    const finishAndEnd = (...parameters: unknown[]): never => {
      this.finish();
      return end(...parameters);
    };
    this.res.end = finishAndEnd;
  }

  private finish(): void {
    if (this.state === 'over') return;
    this.state = 'over';
    this.res.off('pipe', this.onPipe);
    this.listener.onResponseOver(new Set([this.res, ...this.piped]), this.res.statusCode);
  }
}
