import type { ByteSink, Transport } from './transport';

/**
 * Attaches to a stream at once, for a reader that starts later. Pausing the stream is not enough:
 * other middleware may resume it, and the bytes would be lost.
 */
export class HeldTransport implements Transport, ByteSink {
  private readonly early: Buffer[] = [];
  private hasEnded = false;
  private sink: ByteSink | undefined = undefined;

  constructor(
    private readonly inner: Transport,
    /** Gets an error that occurs before the reader has started. */
    private readonly owner: Pick<ByteSink, 'fail'>,
  ) {
    inner.start(this);
    inner.pause();
  }

  start(sink: ByteSink): void {
    this.sink = sink;
    this.inner.resume();
    for (const chunk of this.early.splice(0)) sink.data(chunk);
    if (this.hasEnded) sink.end();
  }

  pause(): void {
    this.inner.pause();
  }

  resume(): void {
    this.inner.resume();
  }

  close(discardTimeout: number): void {
    this.early.length = 0;
    this.inner.close(discardTimeout);
  }

  data(chunk: Buffer): void {
    if (this.sink) {
      this.sink.data(chunk);
    } else {
      this.early.push(chunk);
      this.inner.pause();
    }
  }

  end(): void {
    this.hasEnded = true;
    this.sink?.end();
  }

  fail(error: unknown): void {
    (this.sink ?? this.owner).fail(error);
  }
}
