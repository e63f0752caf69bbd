import { isUtf8 } from 'node:buffer';
import { malformed, quote } from '../errors';

/** The standard name of a charset label, or undefined if it is unknown. */
export function findCharset(label: string): string | undefined {
  if (label === 'utf-8' || label === 'UTF-8') return 'utf-8';
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** Undefined if the bytes are not valid in that charset. */
export function decodeAs(bytes: Buffer, charset: string): string | undefined {
  if (charset === 'utf-8') return isUtf8(bytes) ? bytes.toString() : undefined;
  // The label "utf-16" leaves the byte order to the mark.
  const marked = charset === 'utf-16le' && bytes[0] === 0xfe && bytes[1] === 0xff;
  try {
    const decoder = new TextDecoder(marked ? 'utf-16be' : charset, { fatal: true });
    // Without `stream`, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** The last resort, for text that is not UTF-8. */
export function decodeFallback(bytes: Buffer, charset: string | false, fieldName?: string): string {
  const text = charset === false ? undefined : decodeAs(bytes, charset);
  if (text !== undefined) return text;
  throw malformed(`${describeText(fieldName)} is not valid UTF-8. Send it as UTF-8.`, {
    fieldName,
  });
}

export function describeText(fieldName: string | undefined): string {
  return fieldName === undefined ? 'A name or header' : `The text in ${quote(fieldName)}`;
}
