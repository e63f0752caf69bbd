import { malformed, type MultipartError, quote } from '../errors';

/** Matches a part's header, but not prose that mentions one. No match is longer than `OVERLAP`. */
const DISPOSITION =
  /content-disposition[ \t]{0,16}:(?:\s{0,16}form-data|(?:\s{0,15}\n)?[^\r\n]{0,56}name\*? ?=)/i;
const OVERLAP = 128;

export const NO_DASHES =
  'A delimiter is two dashes and then the boundary, even if that begins with dashes.';

/**
 * Searches a preamble or an epilogue for a part's header, which would mean that a part is being
 * lost.
 */
export class OuterText {
  hasText = false;
  private hasBareBoundary = false;
  /**
   * The last characters seen, for a match across chunks. The start of a body counts as a line end.
   */
  private carried = '\n';

  constructor(
    private readonly side: 'preamble' | 'epilogue',
    private readonly boundary: string,
    private readonly rejectsParts: boolean,
  ) {}

  add(bytes: Buffer): void {
    const text = this.carried + bytes.toString('latin1');
    const found = this.rejectsParts ? text.search(DISPOSITION) : -1;
    const before = found < 0 ? text : text.slice(0, found);
    this.hasText ||= /[^\r\n \t]/.test(text);
    this.hasBareBoundary ||=
      before.includes(`\n${this.boundary}\r`) || before.includes(`\n${this.boundary}\n`);
    if (found >= 0) throw this.side === 'preamble' ? this.partBefore() : partAfter();
    this.carried = text.slice(-OVERLAP - this.boundary.length);
  }

  noDelimiter(): MultipartError {
    const fix = this.hasBareBoundary
      ? `The delimiters lack their two extra dashes. ${NO_DASHES}`
      : 'Let the client library write both the header and the body.';
    return malformed(
      `No part starts with the boundary ${quote(this.boundary)} that the Content-Type header names. ${fix}`,
    );
  }

  private partBefore(): MultipartError {
    if (this.hasBareBoundary) return this.noDelimiter();
    return malformed(
      'A part stands before the first delimiter, and would be lost. Most likely the first delimiter ' +
        `is mistyped, or has another boundary than the Content-Type header: it must be ${quote(`--${this.boundary}`)} ` +
        'alone on its line. Let the client library write both the header and the body.',
    );
  }
}

function partAfter(): MultipartError {
  return malformed(
    'A part stands after the closing delimiter, and would be lost. Most likely the closing ' +
      'delimiter came too early: only the last one ends in "--".',
  );
}
