import { codeOf, describeSize, MultipartError } from '../errors';
import { type ControlledBody, FlowControl, type FlowOwner } from './flow-control';
import { DecompressingTransport } from './sources/decompression';
import type { OpenedSource } from './sources/source';
import type { ByteSink, Transport } from './sources/transport';

/** Sees the bytes as they were received, before any decompression. May throw. */
export type Observer = (chunk: Buffer) => void;

interface BodyLimit {
  readonly limit: number;
  /** Whether to read a body although its Content-Length is over the limit. */
  readonly readsUpToLimit: boolean;
}

export interface BodyOwner {
  /** The source has failed, so the bytes that are still queued need not be read. */
  fail(error: unknown): void;
}

/**
 * One request body. It takes bytes from a transport, decompresses them, enforces `limit`, and
 * passes them to one consumer. The consumer gets exactly one `end` or one `fail`.
 */
export class Body implements ByteSink, ControlledBody {
  /** Set unless there is neither an `idleTimeout` nor a memory budget. */
  flow: FlowControl | undefined = undefined;
  /** False for a format that cannot show whether it was cut short, such as urlencoded. */
  hasEndMark = true;
  private transport: Transport;
  private decompression: DecompressingTransport | undefined = undefined;
  private consumer: ByteSink | undefined = undefined;
  private observer: Observer | undefined = undefined;
  private isClosed = false;
  private isPaused = false;
  private limit = 0;
  private received = 0;
  private delivered = 0;

  constructor(
    private readonly source: OpenedSource,
    private readonly discardTimeout: number,
    private readonly owner?: BodyOwner,
  ) {
    this.transport = source.transport;
  }

  get declaredLength(): number | undefined {
    return this.source.length;
  }

  /** The size after decompression, if the headers give it and it is within `limit`. */
  get expectedSize(): number | undefined {
    const { encoding, length = Infinity } = this.source;
    return encoding === undefined && length <= this.limit ? this.source.length : undefined;
  }

  /** The size that counts toward `limit`: the larger of the compressed and decompressed sizes. */
  get size(): number {
    return Math.max(this.received, this.delivered);
  }

  /** The memory that the decompressor needs, while there is one. */
  get windowSize(): number {
    return this.isClosed ? 0 : (this.decompression?.windowSize ?? 0);
  }

  get isDecompressing(): boolean {
    return this.decompression?.isBusy === true;
  }

  control(idleTimeout: number, owner: FlowOwner): void {
    this.flow = new FlowControl(idleTimeout, owner, this);
  }

  /** Call this before any await, so that no bytes are lost in the meantime. */
  hold(): void {
    this.transport.hold?.(this);
  }

  outlastClient(): void {
    this.source.transport.outlastClient?.();
  }

  /** Rejects a body whose headers already break a rule. Call this before `start`. */
  prepare({ limit, readsUpToLimit }: BodyLimit, observer?: Observer): void {
    const { length = 0, encoding } = this.source;
    if (length > limit && !readsUpToLimit) throw bodyTooLarge(limit);
    this.limit = limit;
    if (encoding === undefined) this.observer = observer;
    else {
      const onProgress = (): void => this.flow?.onBytes();
      this.decompression = new DecompressingTransport(this.metered(observer), encoding, onProgress);
      this.transport = this.decompression;
    }
  }

  /** If the consumer throws from `data` or `end`, its `fail` gets that error. */
  start(consumer: ByteSink): void {
    this.consumer = consumer;
    this.flow?.setReaderWaiting(true);
    this.transport.start(this);
  }

  pause(): void {
    this.isPaused = true;
    this.applyPause();
  }

  resume(): void {
    this.isPaused = false;
    this.applyPause();
  }

  /** Stops reading, and discards whatever has not arrived yet. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    // This object lives as long as the request, so release the parser and its buffers now.
    this.consumer = undefined;
    this.flow?.onBodyClosed();
    this.transport.close(this.discardTimeout);
  }

  data(chunk: Buffer): void {
    if (this.isClosed) return;
    // The bytes up to the limit are still passed on, so the first error is the same for every
    // chunking.
    const remaining = this.limit - this.delivered;
    const allowed = chunk.length > remaining ? chunk.subarray(0, remaining) : chunk;
    this.delivered += allowed.length;
    try {
      if (allowed.length > 0) {
        this.observer?.(allowed);
        this.consumer?.data(allowed);
      }
      if (allowed !== chunk) throw bodyTooLarge(this.limit);
      this.flow?.onBytes();
    } catch (error) {
      this.fail(error);
    }
  }

  end(): void {
    if (this.isClosed) return;
    const { consumer, declaredLength = 0, delivered } = this;
    const arrived = this.decompression ? this.received : delivered;
    this.close();
    try {
      if (declaredLength > this.limit) throw bodyTooLarge(this.limit);
      // A web stream can end cleanly although its client has disconnected.
      if (arrived < declaredLength && (delivered === 0 || !this.hasEndMark)) {
        throw cutShort(arrived, declaredLength);
      }
      consumer?.end();
    } catch (error) {
      consumer?.fail(error);
    }
  }

  fail(error: unknown): void {
    if (this.isClosed) return;
    const { consumer } = this;
    this.close();
    consumer?.fail(error);
    // Other errors reach the consumer after the bytes before them, so that the first error in the
    // body wins.
    if (!consumer || codeOf(error) === 'REQUEST_ABORTED') this.owner?.fail(error);
  }

  applyPause(): void {
    if (this.isClosed) return;
    if (this.isPaused || this.flow?.isWaitingForMemory) this.transport.pause();
    else this.transport.resume();
  }

  /** Wraps the compressed bytes in a `Body` of their own, so that the limit applies to them too. */
  private metered(observer: Observer | undefined): Body {
    const source = { ...this.source, transport: this.transport, encoding: undefined };
    const compressed = new Body(source, this.discardTimeout);
    compressed.prepare({ limit: this.limit, readsUpToLimit: true }, (chunk) => {
      this.received += chunk.length;
      observer?.(chunk);
    });
    return compressed;
  }
}

function cutShort(size: number, length: number): MultipartError {
  const message = `The body ended after ${size} of its ${length} bytes. It was cut short, or its Content-Length is wrong.`;
  return new MultipartError('UNEXPECTED_END', message);
}

export function bodyTooLarge(limit: number): MultipartError {
  const message = `The body is larger than the limit of ${describeSize(limit)}. Send less at a time.`;
  return new MultipartError('BODY_TOO_LARGE', message, { limit });
}
