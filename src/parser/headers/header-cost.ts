import { describeSize, MultipartError } from '../../errors';
import { BACKSLASH, EQUALS, PERCENT } from '../../text/ascii';

/**
 * `maxHeaderSize` bounds one part, but a thousand such parts would cost a hundred times as much as
 * a file of their size. So the headers of a body share an allowance, counted in bytes. What is
 * slower to read than plain text counts for more. The headers of a browser count only as their
 * bytes, so the fast path and the general one agree.
 */
export function headerAllowance(maxParts: number, maxHeaderSize: number): number {
  return Math.max(maxHeaderSize, 16 * 1024) * (8 + Math.ceil(maxParts / 8));
}

/** A line, a parameter, or half of an encoded word. */
const ITEM = 48;
const ITEMS_OF_A_BROWSER = 2;
const ESCAPE = 16;
export const REPEATED_DELIMITER = 2 * ITEM;
/** Node tells of a wrong charset by an exception, which takes as long as many lines. */
export const FAILED_DECODING = 768;

export function costOfLines(count: number): number {
  return Math.max(count - ITEMS_OF_A_BROWSER, 0) * ITEM;
}

export function costOfParameters(header: string): number {
  let items = 0;
  let escapes = 0;
  for (let at = 0; at < header.length; at++) {
    const code = header.charCodeAt(at);
    if (code === EQUALS) items++;
    else if (code === PERCENT || code === BACKSLASH) escapes++;
  }
  return costOfLines(items) + escapes * ESCAPE;
}

export function headersTooCostly(limit: number): MultipartError {
  const message =
    `The names and headers of all parts together are over the limit of ${describeSize(limit)}, ` +
    'toward which extra lines, parameters and escapes count more. Send fewer or shorter ones.';
  return new MultipartError('HEADER_TOO_LARGE', message, { limit });
}
