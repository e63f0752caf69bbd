import { describeSize, malformed, MultipartError } from '../errors';
import { COLON, CR, isBlank, LF } from './ascii';
import { ByteCollector } from './byte-collector';
import type { ParseContext } from './context';
import { notAHeader, parseHead, type PartHead } from './part-head';
import { UsualHeadMatcher } from './usual-head';

/** Takes a part's header block from as many chunks as it spans. */
export class HeadReader {
  /** Where in the chunk the block that was read last ends. */
  end = 0;
  private readonly usual = new UsualHeadMatcher();
  private unfinished: BlockScanner | undefined = undefined;

  constructor(
    private readonly isForm: boolean,
    private readonly context: ParseContext,
  ) {}

  /** Undefined if the block goes on in the next chunk. */
  read(chunk: Buffer, start: number, usesCrlf: boolean): PartHead | undefined {
    const { context } = this;
    const { maxHeaderSize } = context.settings;

    if (!this.unfinished && usesCrlf && (context.formCharset ?? 'utf-8') === 'utf-8') {
      const head = this.usual.match(chunk, start);
      if (head && this.isForm && this.usual.end - start <= maxHeaderSize) {
        this.end = this.usual.end;
        context.largestHead = Math.max(context.largestHead, this.end - start);
        return head;
      }
    }

    this.unfinished ??= new BlockScanner(usesCrlf, maxHeaderSize);
    this.end = this.unfinished.scan(chunk, start);
    if (this.end < 0) return undefined;
    const block = this.unfinished.bytes.take();
    this.unfinished = undefined;
    context.largestHead = Math.max(context.largestHead, block.length);
    const lines = block.toString('latin1').split(usesCrlf ? '\r\n' : '\n');
    return parseHead(lines.slice(0, -2), this.isForm, context);
  }
}

/** Finds the blank line. Faults are raised in byte order, so chunking cannot change which wins. */
class BlockScanner {
  readonly bytes = new ByteCollector();
  private line: 'empty' | 'name' | 'value' = 'empty';
  private afterCr = false;

  constructor(
    private readonly usesCrlf: boolean,
    private readonly maxSize: number,
  ) {}

  /** Where the block ends, or -1. */
  scan(chunk: Buffer, start: number): number {
    const stop = Math.min(chunk.length, start + this.maxSize - this.bytes.size);
    for (let at = start; at < stop; at++) {
      const byte = chunk[at];
      const isLoneCr = this.afterCr ? byte !== LF : byte === CR && !this.usesCrlf;
      if (isLoneCr || (byte === LF && this.usesCrlf && !this.afterCr)) {
        throw malformed("A part's headers hold a lone CR or LF. End each line with CRLF.");
      }
      this.afterCr = byte === CR;

      if (byte === LF) {
        if (this.line !== 'value') return this.endAtLineWithoutColon(chunk, start, at + 1);
        this.line = 'empty';
      } else if (byte === COLON || (this.line === 'empty' && isBlank(byte))) {
        this.line = 'value';
      } else if (this.line === 'empty' && byte !== CR) {
        this.line = 'name';
      }
    }
    if (stop < chunk.length) throw headerTooLarge(this.maxSize);
    this.bytes.add(chunk, start, stop);
    return -1;
  }

  private endAtLineWithoutColon(chunk: Buffer, start: number, end: number): number {
    this.bytes.add(chunk, start, end);
    if (this.line === 'empty') return end;
    const text = this.bytes.take().toString().trimEnd();
    throw notAHeader(text.slice(text.lastIndexOf('\n') + 1));
  }
}

export function headerTooLarge(limit: number): MultipartError {
  const message = `The headers of a part are larger than the limit of ${describeSize(limit)}.`;
  return new MultipartError('HEADER_TOO_LARGE', message, { limit });
}
