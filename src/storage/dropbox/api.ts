import { setTimeout as sleep } from 'node:timers/promises';
import { isRecord } from '../../checks/guards';
import { excerpt } from '../../errors';
import { type TaskOptions, TaskQueue } from '../../platform/task-queue';

const MAX_ATTEMPTS = 5;
const FIRST_BACKOFF = 250;
const MAX_WAIT = 60_000;
const REQUEST_TIMEOUT = 120_000;

export type AccessToken = string | (() => string | Promise<string>);

type Json = Record<string, unknown>;

/** An error response from Dropbox. */
export class DropboxError extends Error {
  /** The `error` member of a JSON response. */
  readonly detail: Json;
  /** In milliseconds. */
  readonly retryAfter: number | undefined;

  constructor(
    route: string,
    readonly status: number,
    private readonly text: string,
    retryAfterHeader: string | null,
  ) {
    super(`Dropbox responded to ${route} with ${status}: ${excerpt(text, 300)}`);
    this.detail = errorDetailIn(text);
    const seconds = Number(retryAfterHeader ?? this.detail.retry_after ?? NaN);
    this.retryAfter = seconds >= 0 ? seconds * 1000 : undefined;
  }

  /** Whether this is a route-specific error (status 409) with the given tag. */
  is(tag: string): boolean {
    return this.status === 409 && this.text.includes(tag);
  }
}

export interface Call {
  /** Sent to the content host, with the argument in a header. */
  content?: Buffer;
  signal?: AbortSignal;
  /** Called after each attempt that may have succeeded although its response was lost. */
  onDoubt?: () => void;
  /** For a commit or a delete, which needs the write lock of its namespace. */
  write?: TaskOptions;
}

/** The few routes that uploads need. The SDK is not used because it cannot cancel on Node 20. */
export class DropboxApi {
  /** Writes that overlap would compete for Dropbox's lock, so those of all requests take turns. */
  private readonly writes = new TaskQueue();

  constructor(
    private readonly accessToken: AccessToken,
    private readonly endpoint: string | undefined,
  ) {}

  async call(route: string, argument: Json, call: Call = {}): Promise<Json> {
    let mayRenewToken = typeof this.accessToken === 'function';
    for (let attempt = 1; ;) {
      const token =
        typeof this.accessToken === 'string' ? this.accessToken : await this.accessToken();
      // fetch would quote an invalid header value, and so the token, in its error message.
      if (!/^[!-~]+$/.test(token)) throw new TypeError('The Dropbox access token is not valid.');
      const send = (): Promise<Json> =>
        withDeadline(call.signal, (signal) =>
          this.send(route, argument, token, { ...call, signal }),
        ).catch((error: unknown) => {
          if (!(error instanceof DropboxError) || error.status >= 500) call.onDoubt?.();
          throw error;
        });
      try {
        return await (call.write ? this.writes.run(send, call.write) : send());
      } catch (error) {
        // A token can expire during any wait, so this does not count as an attempt.
        if (mayRenewToken && error instanceof DropboxError && error.status === 401) {
          mayRenewToken = false;
          continue;
        }
        const wait = this.waitAfter(error, attempt);
        if (wait > MAX_WAIT || attempt === MAX_ATTEMPTS) throw error;
        // The jitter keeps servers that got the same Retry-After from colliding again.
        const signal = call.signal ?? call.write?.signal;
        await sleep(wait + Math.random() * FIRST_BACKOFF * attempt, undefined, { signal });
        attempt++;
      }
    }
  }

  /** Infinity if trying again cannot help. */
  private waitAfter(error: unknown, attempt: number): number {
    const backoff = FIRST_BACKOFF * 2 ** (attempt - 1);
    if (!(error instanceof DropboxError)) return backoff;
    const isPassing =
      error.status === 429 ||
      error.status >= 500 ||
      error.is('too_many_write_operations') ||
      error.is('content_hash_mismatch');
    return isPassing ? (error.retryAfter ?? backoff) : Infinity;
  }

  private async send(route: string, argument: Json, token: string, call: Call): Promise<Json> {
    const { content, signal } = call;
    const base = this.endpoint ?? `https://${content ? 'content' : 'api'}.dropboxapi.com`;
    const headers: Record<string, string> = content
      ? { 'content-type': 'application/octet-stream', 'dropbox-api-arg': asciiJson(argument) }
      : { 'content-type': 'application/json' };
    const response = await fetch(`${base}/2/${route}`, {
      method: 'POST',
      headers: { ...headers, authorization: `Bearer ${token}` },
      body: content ?? JSON.stringify(argument),
      redirect: 'error',
      signal,
    });
    const text = await response.text();
    if (response.ok) return (JSON.parse(text || 'null') as Json | null) ?? {};
    throw new DropboxError(route, response.status, text, response.headers.get('retry-after'));
  }
}

/** `AbortSignal.any` needs Node 20.3, and there it lets `AbortSignal.timeout` be collected unfired. */
async function withDeadline<Result>(
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const onAbort = (): void => controller.abort(outer?.reason);
  const timer = setTimeout(() => {
    controller.abort(
      new DOMException(`Dropbox did not respond in ${REQUEST_TIMEOUT / 1000} s.`, 'TimeoutError'),
    );
  }, REQUEST_TIMEOUT);
  outer?.addEventListener('abort', onAbort);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener('abort', onAbort);
  }
}

function asciiJson(value: Json): string {
  return JSON.stringify(value).replace(
    /[\u007f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function errorDetailIn(text: string): Json {
  try {
    const { error } = JSON.parse(text) as Json;
    return isRecord(error) ? error : {};
  } catch {
    return {};
  }
}
