import { isUint8Array } from 'node:util/types';
import { toBuffer } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import type { ByteSink, Transport } from './transport';

/** Gives chunks on request, as an iterator or a web stream's reader does. */
interface ChunkSupplier {
  next(): IteratorResult<unknown> | Promise<{ done?: boolean; value?: unknown }>;
  return?(): unknown;
}

export class IterableTransport implements Transport {
  private state: 'flowing' | 'paused' | 'closed' = 'flowing';
  private wake: (() => void) | undefined = undefined;
  private onAbort: (() => void) | undefined = undefined;

  constructor(
    private readonly supplier: ChunkSupplier,
    /** A Fetch request's signal, which its server aborts when the client disconnects. */
    private readonly signal?: AbortSignal,
    private readonly letGo?: (discardTimeout: number) => Promise<void>,
  ) {}

  start(sink: ByteSink): void {
    const fail = (cause: unknown): void => {
      if (this.state === 'closed') return;
      const isOurs = cause instanceof MultipartError;
      sink.fail(isOurs ? cause : new MultipartError('REQUEST_ABORTED', undefined, { cause }));
    };
    const { signal } = this;
    const onAbort = (): void => fail(signal?.reason);
    this.onAbort = onAbort;
    if (signal?.aborted) onAbort();
    else signal?.addEventListener('abort', onAbort);
    this.pump(sink).catch(fail);
  }

  pause(): void {
    if (this.state === 'flowing') this.state = 'paused';
  }

  resume(): void {
    if (this.state === 'paused') this.state = 'flowing';
    this.wake?.();
  }

  close(discardTimeout: number): void {
    this.state = 'closed';
    if (this.onAbort) this.signal?.removeEventListener('abort', this.onAbort);
    this.wake?.();
    // An error while closing is ignored, because the outcome is already decided.
    Promise.resolve()
      .then(() => this.letGo?.(discardTimeout) ?? this.supplier.return?.())
      .catch(() => undefined);
  }

  private async pump(sink: ByteSink): Promise<void> {
    while (this.state !== 'closed') {
      if (this.state === 'paused') {
        await new Promise<void>((resolve) => (this.wake = resolve));
      } else {
        const result = await this.supplier.next();
        this.deliver(result, sink);
        if (result.done) return;
      }
    }
  }

  private deliver({ done, value }: { done?: boolean; value?: unknown }, sink: ByteSink): void {
    if (this.state === 'closed') return;
    if (done) sink.end();
    else if (isUint8Array(value)) sink.data(toBuffer(value));
    else sink.fail(new TypeError(`A body must yield bytes, but this one gave a ${typeof value}.`));
  }
}
