import { describeSize, MultipartError } from '../../errors';
import { BACKSLASH, EQUALS, PERCENT } from '../../text/ascii';

/**
 * `maxHeaderSize` limits one part, but a thousand such parts would take a hundred times the CPU of
 * a file of the same size. So all headers of a body share one limit, counted in bytes. Syntax that
 * is slower to parse than plain text counts extra. A browser's headers have no extra cost, so the
 * fast path and the general path agree.
 */
export function headerAllowance(maxParts: number, maxHeaderSize: number): number {
  return Math.max(maxHeaderSize, 16 * 1024) * (8 + Math.ceil(maxParts / 8));
}

/** The cost of a line, a parameter, or half of an encoded word. */
const ITEM = 48;
const ITEMS_OF_A_BROWSER = 2;
const ESCAPE = 16;
export const REPEATED_DELIMITER = 2 * ITEM;
/** Node reports a wrong charset with an exception, which takes as long as parsing many lines. */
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
