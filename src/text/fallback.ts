import { malformed, type MultipartError, quote } from '../errors';
import { decodeAs } from './charset';

export const DEFAULT_FALLBACK = 'windows-1252';

/** The charsets to try when text is not UTF-8. */
export interface Fallback {
  /** The option `fallbackCharset`, if it was set. */
  readonly chosenCharset: string | false | undefined;
  readonly requestCharset: string | undefined;
  noteFallback(fieldName: string, charset: string): void;
  noteWrongCharset(fieldName: string, charset: string): void;
}

/** For text that came in no request. */
export const NO_FALLBACK: Fallback = {
  chosenCharset: undefined,
  requestCharset: undefined,
  noteFallback: () => undefined,
  noteWrongCharset: () => undefined,
};

export interface DecodedText {
  text: string;
  charset: string;
}

/**
 * The last resort: `fallbackCharset` if it is set, or else the request's charset and then
 * Windows-1252.
 */
export function fallbackCharsets(fallback: Fallback): string[] {
  const { chosenCharset } = fallback;
  const charsets =
    chosenCharset === undefined ? [fallback.requestCharset, DEFAULT_FALLBACK] : [chosenCharset];
  return charsets.filter((charset) => typeof charset === 'string');
}

export function decodeFallback(
  bytes: Buffer,
  fallback: Fallback,
  fieldName?: string,
  failedCharset?: string,
): DecodedText {
  for (const charset of fallbackCharsets(fallback)) {
    if (charset === failedCharset) continue;
    const text = decodeAs(bytes, charset);
    if (text !== undefined) return { text, charset };
  }
  throw notValid('UTF-8', fieldName);
}

export function notValid(charset: string, fieldName: string | undefined): MultipartError {
  return malformed(`${describeText(fieldName)} is not valid ${charset}. Send it as UTF-8.`, {
    fieldName,
  });
}

export function describeText(fieldName: string | undefined): string {
  return fieldName === undefined
    ? 'A name, a header or the body'
    : `The text in ${quote(fieldName)}`;
}
