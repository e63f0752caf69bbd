import { malformed, MultipartError } from '../errors';
import { COLON, CR, DASH, LF } from '../text/ascii';
import { NO_DASHES } from './outer-text';

const HEADER = 'content-disposition:';
const LOWER_CASE = 0x20;
const LETTER_N = 0x6e;

/**
 * Remembers the last bytes of a part's content. They show whether a broken delimiter has merged the
 * next part into this one, and why a body has no end.
 */
export class ContentTail {
  /** The length of a dash-boundary, CRLF and `HEADER`. */
  private readonly size: number;
  private earlier = '';
  private piece: Buffer | undefined = undefined;
  private start = 0;
  private end = 0;
  /** Whether these bytes may hold the dash-boundary, or end in the first bytes of one. */
  private isSuspect = false;

  constructor(private readonly boundary: string) {
    this.size = boundary.length + 4 + HEADER.length;
  }

  /** A piece that is long enough is not copied, since the text is rarely needed. */
  add(chunk: Buffer, start: number, end: number, mayHoldBoundary: boolean): void {
    const isLong = end - start >= this.size;
    this.isSuspect = mayHoldBoundary || (this.isSuspect && !isLong);
    this.earlier = isLong ? '' : this.text();
    this.piece = chunk;
    this.start = Math.max(start, end - this.size);
    this.end = end;
  }

  /**
   * Looks in the next piece for a dash-boundary, a line end and a Content-Disposition header. Returns
   * the index of that header's colon, or -1. If the piece is known to hold no dash-boundary, only a
   * match that began in an earlier piece is possible.
   */
  findLostPart(chunk: Buffer, start: number, end: number, mayHoldBoundary: boolean): number {
    if (!mayHoldBoundary && !this.isSuspect) return -1;
    const stop = mayHoldBoundary ? end : Math.min(end, start + this.size);
    let before: string | undefined;
    for (let colon = start; colon < stop; colon++) {
      if (chunk[colon] !== COLON) continue;
      if (colon > start && ((chunk[colon - 1] ?? 0) | LOWER_CASE) !== LETTER_N) continue;
      if (this.endsLostHead(chunk, start, colon, (before ??= this.text()))) return colon;
    }
    return -1;
  }

  /** `held` is what came after the content, and might have begun a delimiter. */
  diagnose(held: string): string | undefined {
    const { boundary } = this;
    const text = (this.text() + held).slice(-this.size).trimEnd();
    const endsIn = (line: string): boolean => text.endsWith(line) || text.endsWith(`${line}--`);
    if (endsIn(`--${boundary}`)) {
      return 'There is no line end before the last delimiter. Put CRLF before each.';
    }
    return endsIn(`\n${boundary}`)
      ? `The last delimiter lacks its two extra dashes. ${NO_DASHES}`
      : undefined;
  }

  /** Compares backwards from the colon, through the piece and then the text `before` it. */
  private endsLostHead(chunk: Buffer, start: number, colon: number, before: string): boolean {
    const byteAt = (at: number): number =>
      at >= start ? (chunk[at] ?? 0) : before.charCodeAt(before.length + at - start);
    let at = colon;
    for (let index = HEADER.length - 1; index >= 0; index--) {
      const byte = byteAt(at--);
      if ((byte >= 0x41 ? byte | LOWER_CASE : byte) !== HEADER.charCodeAt(index)) return false;
    }
    if (byteAt(at--) !== LF) return false;
    if (byteAt(at) === CR) at--;
    for (let index = this.boundary.length - 1; index >= 0; index--) {
      if (byteAt(at--) !== this.boundary.charCodeAt(index)) return false;
    }
    return byteAt(at) === DASH && byteAt(at - 1) === DASH;
  }

  private text(): string {
    const last = this.piece?.toString('latin1', this.start, this.end) ?? '';
    return (this.earlier + last).slice(-this.size);
  }
}

export function lostPart(usesCrlf: boolean): MultipartError {
  return malformed(
    `A delimiter does not have ${usesCrlf ? 'CRLF' : 'LF, as the first one has,'} both before and after it, so the next ` +
      'part would be lost in the content of the one before. Put the same line end, CRLF, around each delimiter.',
  );
}

export const NO_CLOSING_DASHES = 'The last delimiter lacks the "--" that must follow its boundary.';

export function unexpectedEnd(
  cause = 'It was cut short, or its Content-Length is wrong.',
): MultipartError {
  return new MultipartError(
    'UNEXPECTED_END',
    `The body ended before its closing boundary. ${cause}`,
  );
}
