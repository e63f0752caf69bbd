import type { Readable } from 'node:stream';
import { toBuffer } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import { wasDumped } from '../../platform/node-internals';
import { http2StreamOf } from './connection';
import { discardRest } from './discard';
import type { ByteSink, Transport } from './transport';

/** A Node request, response or plain stream. Only requests have a method. */
export type BodyStream = Readable & {
  method?: string | null;
  aborted?: boolean;
};

export class StreamTransport implements Transport {
  private detach: (() => void) | undefined = undefined;
  private ended = false;
  private hasArrived = false;
  private sink: ByteSink | undefined = undefined;
  /** Set by `hold`: the chunks that came before `start`. */
  private early: Buffer[] | undefined = undefined;

  constructor(private readonly stream: BodyStream) {}

  /** Pausing is not enough: other middleware may resume the stream, and the bytes would be lost. */
  hold(owner: Pick<ByteSink, 'fail'>): void {
    this.early = [];
    this.attach({
      data: (chunk) => {
        this.early?.push(chunk);
        this.pause();
      },
      end: () => undefined,
      fail: (error) => owner.fail(error),
    });
    this.pause();
  }

  start(sink: ByteSink): void {
    if (!this.early) {
      this.attach(sink);
      return;
    }
    this.sink = sink;
    this.resume();
    for (const chunk of this.early.splice(0)) sink.data(chunk);
    if (this.ended) sink.end();
  }

  /** Node destroys a request whose client has gone, but keeps the bytes that were not read yet. */
  outlastClient(): void {
    this.hasArrived = true;
  }

  private attach(sink: ByteSink): void {
    const { stream } = this;
    this.sink = sink;
    const onAbort = (cause?: unknown): void => {
      this.sink?.fail(new MultipartError('REQUEST_ABORTED', undefined, cause ? { cause } : {}));
    };
    const onData = (chunk: unknown): void => {
      if (ArrayBuffer.isView(chunk)) this.sink?.data(toBuffer(chunk as Uint8Array));
      else this.sink?.fail(notBytes());
    };
    const onEnd = (): void => {
      this.ended = true;
      // An HTTP/2 request that was reset emits `end` as if it were complete.
      if (stream.aborted || http2StreamOf(stream)?.rstCode) onAbort();
      else if (wasDumped(stream)) this.sink?.fail(thrownAway());
      else this.sink?.end();
    };
    const onClose = (cause?: unknown): void => {
      if (this.ended) return;
      const isReadable = this.hasArrived && !wasDumped(stream);
      if (isReadable) {
        this.detach?.();
        for (let chunk: unknown = stream.read(); chunk; chunk = stream.read()) onData(chunk);
      }
      this.ended = isReadable && stream.readableLength === 0;
      if (this.ended) this.sink?.end();
      else onAbort(cause);
    };

    if (stream.destroyed || stream.aborted) {
      onClose();
      return;
    }
    const detach = (): void => {
      stream.off('data', onData).off('end', onEnd).off('error', onClose).off('close', onClose);
    };
    this.detach = detach;
    stream.on('data', onData).on('end', onEnd).on('error', onClose).on('close', onClose);
    stream.resume();
  }

  pause(): void {
    // `read(0)` tells Node that the body has a reader, so that Node does not discard it.
    this.stream.pause().read(0);
  }

  resume(): void {
    this.stream.resume();
  }

  close(discardTimeout: number): void {
    this.detach?.();
    this.early?.splice(0);
    if (this.ended) return;
    if (this.stream.method) discardRest(this.stream, discardTimeout);
    else this.stream.destroy();
  }
}

function notBytes(): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    'The body arrives as text, which would corrupt files. Do not call setEncoding() on it.',
  );
}

function thrownAway(): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    'The response ended before the body was read, so Node threw the body away. Respond only after it has been read.',
  );
}
