import { ByteCollector } from '../../bytes/byte-collector';
import { describeSize, malformed, MultipartError } from '../../errors';
import { COLON, CR, isBlank, LF } from '../../text/ascii';
import { notAHeader } from './part-head';

/**
 * Collects one part's header block, which may span several chunks. Errors are raised in byte order,
 * so the chunking cannot change which error comes first.
 */
export class HeadReader {
  private readonly bytes = new ByteCollector();
  private line: 'empty' | 'name' | 'value' = 'empty';
  private afterCr = false;

  constructor(
    private readonly usesCrlf: boolean,
    private readonly maxSize: number,
  ) {}

  /** The block's lines in Latin-1, once `scan` has found its end. */
  takeLines(): string[] {
    return this.bytes
      .take()
      .toString('latin1')
      .split(this.usesCrlf ? '\r\n' : '\n')
      .slice(0, -2);
  }

  get size(): number {
    return this.bytes.size;
  }

  /** Where the block ends, or -1 if it goes on in the next chunk. */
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
