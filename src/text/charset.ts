import { isAscii, isUtf8, transcode } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { malformed, type MultipartError, quote } from '../errors';

/** Making a decoder takes far longer than decoding a header. Only known labels get in. */
const decoders = new Map<string, TextDecoder>();

function decoderFor(label: string): TextDecoder {
  const key = label.trim().toLowerCase();
  const decoder = decoders.get(key) ?? new TextDecoder(key, { fatal: true });
  decoders.set(key, decoder);
  return decoder;
}

/** The standard name of a charset label, or undefined if it is unknown. */
export function findCharset(label: string): string | undefined {
  if (label === 'utf-8' || label === 'UTF-8') return 'utf-8';
  try {
    return decoderFor(label).encoding;
  } catch {
    return undefined;
  }
}

/** Undefined if the bytes are not valid in that charset. */
export function decodeAs(bytes: Buffer, charset: string): string | undefined {
  if (charset === 'utf-8') return isUtf8(bytes) ? decodeUtf8(bytes) : undefined;
  // The label "utf-16" leaves the byte order to the mark.
  const isMarked = charset === 'utf-16le' && bytes[0] === 0xfe && bytes[1] === 0xff;
  const label = isMarked ? 'utf-16be' : charset;
  try {
    const decoder = decoderFor(label);
    // Without `stream`, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    // It may have stopped in the middle of a character.
    decoders.delete(label);
    return undefined;
  }
}

/** From this size on, text is worth a check before it is decoded. */
export const LONG_TEXT = 16 * 1024;

/** V8's own decoder is several times slower on long text that is not ASCII. */
function decodeUtf8(bytes: Buffer): string {
  if (bytes.length < LONG_TEXT || isAscii(bytes)) return bytes.toString();
  return transcode(bytes, 'utf8', 'utf16le').toString('utf16le');
}

export const DEFAULT_FALLBACK = 'windows-1252';

/** What to go by when text is not UTF-8. */
export interface Fallback {
  /** The option `fallbackCharset`, if it was set. */
  readonly chosenCharset: string | false | undefined;
  readonly requestCharset: string | undefined;
  noteFallback(fieldName: string, charset: string): void;
}

export interface DecodedText {
  text: string;
  charset: string;
}

/** The last resort: the charset that was chosen, or else the request's and then the default. */
export function decodeFallback(
  bytes: Buffer,
  fallback: Fallback,
  fieldName?: string,
  failedCharset?: string,
): DecodedText {
  const { chosenCharset } = fallback;
  const charsets =
    chosenCharset === undefined ? [fallback.requestCharset, DEFAULT_FALLBACK] : [chosenCharset];
  for (const charset of charsets) {
    if (!charset || charset === failedCharset) continue;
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
  return fieldName === undefined ? 'A name or header' : `The text in ${quote(fieldName)}`;
}
