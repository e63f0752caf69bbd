import { setMaxListeners } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { MultipartError, warnOfLeftover } from '../errors';
import { type DebugLog, openDebugLog } from '../platform/debug-log';
import { Body, type BodyOwner } from './body';
import type { FlowOwner } from './flow-control';
import {
  type NodeResponse,
  type ResponseListener,
  type ResponseStreams,
  watchResponse,
} from './response-watch';
import { socketOf, type SocketWatcher, unwatchSocket, watchSocket } from './sources/connection';
import type { OpenedSource } from './sources/source';
import { StallWatch } from './stall-watch';

/** Something that a request holds, such as stored files. It is told how the request ends. */
export interface RequestResource extends Partial<ResponseListener> {
  /** The request has failed. Called at once. */
  onFailure?(error: unknown): void;
  /**
   * Awaited before the error is passed on. Returns the errors of the cleanup, and never rejects.
   */
  cleanUp?(): Promise<unknown[]>;
}

export interface FlowSettings {
  readonly discardTimeout: number;
  readonly idleTimeout: number;
  readonly maxMemory?: unknown;
}

/**
 * Owns a request from its first byte to the end of its response. Only this class watches the
 * connection and the response and decides the outcome. It then notifies each `RequestResource`, so
 * all cleanup starts in one place.
 *
 *     undecided -> accepted -> (client gone) -> response over
 *          |          | publishing fails or stalls
 *          +-> failed <+
 *
 * Each later mount starts again at "undecided".
 */
export class RequestLifetime implements BodyOwner, FlowOwner, SocketWatcher, ResponseListener {
  readonly debug: DebugLog | undefined;
  /** Whether a complete body is read to its end after a disconnect. That needs a bound on every wait. */
  outlastsClient = false;
  private state: 'undecided' | 'accepted' | { error: unknown } = 'undecided';
  private readonly resources: RequestResource[] = [];
  private readonly socket: Socket | undefined;
  private body: Body | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private stallWatch: StallWatch | undefined = undefined;
  private interruptWait: ((error: unknown) => void) | undefined = undefined;

  constructor(
    readonly req: object,
    private readonly res?: NodeResponse,
  ) {
    this.socket = socketOf(req);
    this.debug = openDebugLog(req);
  }

  /**
   * Aborted when the request fails. Created on first use, because the default path does not need
   * it.
   */
  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      // Each file that is being stored may add a listener.
      setMaxListeners(0, this.controller.signal);
    }
    if (typeof this.state === 'object') this.controller.abort(this.state.error);
    return this.controller.signal;
  }

  get isUndecided(): boolean {
    return this.state === 'undecided';
  }

  get hasFailed(): boolean {
    return typeof this.state === 'object';
  }

  isResponseQueued(): boolean {
    return (
      this.socket?.destroyed === false && this.res?.socket === null && !this.res.writableFinished
    );
  }

  open(source: OpenedSource, { discardTimeout, idleTimeout, maxMemory }: FlowSettings): Body {
    this.body = new Body(source, discardTimeout, this);
    if (maxMemory !== undefined || idleTimeout !== Infinity) this.body.control(idleTimeout, this);
    if (this.socket?.destroyed) this.onSocketClose();
    else if (this.socket) watchSocket(this.socket, this);
    return this.body;
  }

  addResource<Resource extends RequestResource>(resource: Resource): Resource {
    this.resources.push(resource);
    return resource;
  }

  throwIfFailed(): void {
    if (typeof this.state === 'object') throw this.state.error;
  }

  /**
   * Settles like `work`, or rejects earlier if the request fails. A hook or a storage may never
   * settle.
   */
  unlessFailed<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      work.then(resolve, reject);
      this.interruptWait = reject;
      this.throwIfFailed();
    });
  }

  /** After this, only `reject` or a stall can fail the request. */
  accept(): void {
    this.throwIfFailed();
    this.state = 'accepted';
    this.debug?.accepted();
    if (this.socket) unwatchSocket(this.socket, this);
  }

  /** A later mount decides anew. After an error, an app may go on and try another mount. */
  reopen(): void {
    if (this.hasFailed) this.controller = undefined;
    this.state = 'undecided';
  }

  /**
   * Called before the handler runs. Temporary files and memory are kept until the response has
   * ended.
   */
  holdUntilResponseIsOver(): void {
    const holdsAny =
      this.body?.flow?.holdsMemory === true ||
      this.resources.some((one) => 'onResponseOver' in one);
    if (!holdsAny) return;
    if (this.res) watchResponse(this.res, this.socket, this);
    // With no response to watch, nothing would ever release the memory.
    else this.body?.flow?.release();
  }

  /** Until `endStallWatch`, the request fails if it makes no progress after its client has gone. */
  beginStallWatch(): void {
    this.stallWatch ??= new StallWatch(this.req, this.failEvenIfAccepted.bind(this));
  }

  endStallWatch(): void {
    this.stallWatch?.stop();
    this.stallWatch = undefined;
  }

  /** A storage has taken bytes, or finished a call. */
  noteProgress(): void {
    this.stallWatch?.noteProgress();
  }

  /** Tells the memory budget that the form has grown. */
  recountMemory(): void {
    this.body?.flow?.settle();
  }

  /** Fails a request that is still undecided, and stops all work on it. The first error wins. */
  fail(error: unknown): void {
    if (this.state !== 'undecided') return;
    this.state = { error };
    this.debug?.rejected(error);
    this.endStallWatch();
    if (this.socket) unwatchSocket(this.socket, this);
    this.body?.fail(error);
    this.body?.flow?.release();
    this.controller?.abort(error);
    this.interruptWait?.(error);
    for (const resource of this.resources) resource.onFailure?.(error);
  }

  private failEvenIfAccepted(error: unknown): void {
    if (this.state === 'accepted') this.state = 'undecided';
    this.fail(error);
  }

  /**
   * Fails the request and waits for the cleanup. Its errors are added to `error` as
   * `cleanupErrors`.
   */
  async reject(error: unknown): Promise<void> {
    this.failEvenIfAccepted(error);
    const results = await Promise.all(this.resources.map(async (one) => one.cleanUp?.() ?? []));
    const errors = results.flat();
    if (errors.length === 0) return;
    const isAttached =
      Object(error) === error && Reflect.set(error as object, 'cleanupErrors', errors);
    if (!isAttached) errors.forEach(warnOfLeftover);
  }

  /** A disconnect after the last byte is not an error in itself. */
  onSocketClose(): void {
    if (!(this.req as IncomingMessage).complete) this.fail(new MultipartError('REQUEST_ABORTED'));
    else if (this.outlastsClient) this.body?.outlastClient();
  }

  onClientGone(): void {
    this.body?.flow?.releaseLater();
    for (const resource of this.resources) resource.onClientGone?.();
  }

  onResponseOver(responseStreams: ResponseStreams, status: number): void {
    this.body?.flow?.release();
    for (const resource of this.resources) resource.onResponseOver?.(responseStreams, status);
  }
}
