import type { Readable } from 'node:stream';
import { drain, type NextChunk } from '../bytes/chunks';
import { MultipartError } from '../errors';
import type { RequestLifetime } from '../request/lifetime';

type State = 'open' | 'ended' | { error: unknown };

/**
 * Controls who reads a streamed part. First the application may read it, once. Then the loop
 * discards what is left.
 */
export class PartContent {
  private state: State = 'open';
  /** Why the reader gets no more bytes, although the part itself may be valid. */
  private cutOff: { error: unknown } | undefined = undefined;
  private isClaimed = false;
  private lastRead: Promise<unknown> = Promise.resolve();
  private wholeRead: Promise<unknown> | undefined = undefined;
  private stream: Readable | undefined = undefined;
  private stopWatching: (() => void) | undefined = undefined;
  private source: NextChunk;

  constructor(
    metered: NextChunk,
    /** For a nested multipart, whose own parts are counted toward the limits. */
    private readonly unmetered: NextChunk,
    private readonly lifetime: RequestLifetime,
  ) {
    this.source = metered;
  }

  /** Why the content could not be read, if it could not. */
  get error(): unknown {
    return typeof this.state === 'object' ? this.state.error : undefined;
  }

  claim(): NextChunk {
    if (this.isClaimed) {
      throw new MultipartError('BODY_ALREADY_READ', "A part's content can be read only once.");
    }
    this.isClaimed = true;
    return async () => {
      if (this.cutOff) throw this.cutOff.error;
      return this.read();
    };
  }

  claimUnmetered(): NextChunk {
    const nextChunk = this.claim();
    this.source = this.unmetered;
    return nextChunk;
  }

  /** Stops the loop from moving to the next part before `read` has settled. */
  holdFor<Result>(read: Promise<Result>): Promise<Result> {
    this.wholeRead = read;
    return read;
  }

  attach(stream: Readable): Readable {
    this.stream = stream;
    // A stream whose pipe has stalled reads no more, so it would never notice that the request
    // failed.
    const { signal } = this.lifetime;
    const onAbort = (): void => void stream.destroy(signal.reason as Error);
    if (signal.aborted) onAbort();
    else signal.addEventListener('abort', onAbort);
    this.stopWatching = signal.removeEventListener.bind(signal, 'abort', onAbort);
    return stream;
  }

  /** Called when the loop moves on. Waits for a running reader, then discards what is left. */
  async finish(): Promise<void> {
    if (this.wholeRead) await Promise.allSettled([this.wholeRead]);
    if (this.stream) await whileConsumed(this.stream);
    this.stopWatching?.();
    if (this.state === 'ended') return;
    const cutOff: { error: unknown } = { error: passedOver() };
    this.cutOff = cutOff;
    try {
      await drain(() => this.read());
    } catch (error) {
      cutOff.error = error;
      throw error;
    } finally {
      this.stream?.destroy(cutOff.error as Error);
    }
  }

  /** Called when the loop was left early, before the body is closed. */
  abandon(): void {
    this.stopWatching?.();
    if (this.state === 'ended') return;
    this.cutOff ??= this.state === 'open' ? { error: passedOver() } : this.state;
    this.stream?.destroy(this.cutOff.error as Error);
  }

  /** Reads run one at a time, because a stream may have one pending when the loop moves on. */
  private read(): Promise<Buffer | undefined> {
    const result = this.lastRead.then(async () => {
      if (this.state === 'ended') return undefined;
      if (this.state !== 'open') throw this.state.error;
      try {
        const chunk = await this.source();
        if (!chunk) this.state = 'ended';
        return chunk;
      } catch (error) {
        this.state = { error };
        throw error;
      }
    });
    this.lastRead = result.catch(() => undefined);
    return result;
  }
}

/** Resolves once nothing is piped from the stream, or listens to its data, any more. */
async function whileConsumed(stream: Readable): Promise<void> {
  let wake = (): void => undefined;
  stream.once('close', () => wake());
  // A stream emits no reliable event when it loses a listener, as when its pipe fails. So this
  // polls.
  const timer = setInterval(() => wake(), 50);
  while (!stream.destroyed && stream.listenerCount('data') > 0) {
    await new Promise<void>((resolve) => (wake = resolve));
  }
  clearInterval(timer);
}

export function passedOver(): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    'This part was discarded when the loop moved on or was left. Await its content inside the loop.',
  );
}
