import type { NextChunk } from '../../bytes/chunks';
import type { FileInfo } from '../../form/file-info';
import type { ParseContext } from '../../parser/context';
import type { Framer } from '../../parser/framer';
import type { PartHead } from '../../parser/headers/part-head';
import { createParser, type Dialect } from '../../parser/parser';
import type { PartListener } from '../../parser/part-listener';

/** Supplies parts one at a time, on request. Only one call may be pending. */
export interface PartSupplier {
  /**
   * The next part's head, or undefined after the last part. The previous part must have been read
   * to its end.
   */
  nextHead(): Promise<PartHead | undefined>;
  /** The next bytes of the current part. Returns undefined once, at its end. */
  nextChunk: NextChunk;
  /** What is known of the current file, if that is more than its head says. */
  describe?(): FileInfo | undefined;
}

type Event = PartHead | Buffer | 'end of part' | { emptyInput: PartHead };

export interface QueueOptions extends Pick<PartListener, 'onPreamble' | 'onEpilogue'> {
  /**
   * Gets fields directly from the parser while the queue is empty, which saves an await for each.
   */
  fields?: PartListener;
}

class EventRecorder implements PartListener {
  /** Set while the current part bypasses the queue. */
  private shortcut: PartListener | undefined = undefined;

  constructor(
    private readonly events: Event[],
    private readonly options: QueueOptions,
  ) {}

  onHead(head: PartHead): void {
    this.shortcut = head.isFile || this.events.length > 0 ? undefined : this.options.fields;
    if (this.shortcut) this.shortcut.onHead(head);
    else this.events.push(head);
  }

  onData(chunk: Buffer, start: number, end: number): void {
    if (this.shortcut) this.shortcut.onData(chunk, start, end);
    else this.events.push(chunk.subarray(start, end));
  }

  onEnd(): void {
    if (this.shortcut) this.shortcut.onEnd();
    else this.events.push('end of part');
  }

  onEmptyInput(head: PartHead): void {
    if (this.options.fields) this.events.push({ emptyInput: head });
  }

  onPreamble(bytes: Buffer): void {
    this.options.onPreamble?.(bytes);
  }

  onEpilogue(bytes: Buffer): void {
    this.options.onEpilogue?.(bytes);
  }
}

/**
 * Turns the push parser into one that is pulled. It runs the parser one step at a time, queues the
 * events, and stops as soon as it has one to return. An error is thrown only after all events
 * before it have been taken.
 */
export class PartQueue implements PartSupplier {
  readonly nextChunk: NextChunk = this.nextContent.bind(this);
  private readonly parser: Framer;
  /** Newest first, so that taking one is cheap. */
  private events: Event[] = [];
  private readonly fresh: Event[] = [];
  private chunk: Buffer = Buffer.alloc(0);
  private position = 0;
  private outcome: { error: unknown } | 'ended' | undefined = undefined;

  constructor(
    contentType: string,
    dialect: Dialect,
    context: ParseContext,
    private readonly nextInput: NextChunk,
    private readonly options: QueueOptions,
  ) {
    this.parser = createParser(
      contentType,
      dialect,
      context,
      new EventRecorder(this.fresh, options),
    );
  }

  async nextHead(): Promise<PartHead | undefined> {
    for (;;) {
      const event = (this.readyEvent() ?? (await this.nextEvent())) as
        Exclude<Event, Buffer | string> | undefined;
      if (!event || !('emptyInput' in event)) return event;
      this.options.fields?.onEmptyInput?.(event.emptyInput);
    }
  }

  private async nextContent(): Promise<Buffer | undefined> {
    const event = this.readyEvent() ?? (await this.nextEvent());
    return Buffer.isBuffer(event) ? event : undefined;
  }

  private async nextEvent(): Promise<Event | undefined> {
    let event: Event | undefined;
    while (!event && !this.outcome) {
      try {
        this.take(await this.nextInput());
      } catch (error) {
        this.outcome = { error };
      }
      event = this.readyEvent();
    }
    if (!event && typeof this.outcome === 'object') throw this.outcome.error;
    return event;
  }

  /** The next event, if it needs no more input. */
  private readyEvent(): Event | undefined {
    const { fresh, chunk } = this;
    if (this.events.length > 0) return this.events.pop();
    try {
      while (fresh.length === 0 && !this.outcome && this.position < chunk.length) {
        this.position = this.parser.step(chunk, this.position);
      }
    } catch (error) {
      this.outcome = { error };
    }
    if (fresh.length > 0) this.events = fresh.splice(0).reverse();
    return this.events.pop();
  }

  private take(chunk: Buffer | undefined): void {
    if (chunk) {
      this.chunk = chunk;
      this.position = 0;
    } else {
      this.parser.end();
      this.outcome = 'ended';
    }
  }
}
