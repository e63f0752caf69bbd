import { decodeAs } from './charset';

const MULTI_BYTE = /^(?:utf-|gb|big5|euc-|shift_jis|iso-2022)/;

const inverses = new Map<string, Uint8Array>();

/** Whether encoding text that was decoded from this charset always gives the original bytes. */
export function isReversible(charset: string): boolean {
  return charset === 'utf-8' || !MULTI_BYTE.test(charset);
}

/** Undoes `decodeAs` for a charset that is reversible. */
export function encodeAs(text: string, charset: string): Buffer {
  if (charset === 'utf-8') return Buffer.from(text);
  const inverse = inverses.get(charset) ?? invert(charset);
  const bytes = Buffer.allocUnsafe(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = inverse[text.charCodeAt(at)] ?? 0;
  return bytes;
}

function invert(charset: string): Uint8Array {
  const inverse = new Uint8Array(0x10000);
  for (let byte = 0; byte < 256; byte++) {
    const character = decodeAs(Buffer.of(byte), charset);
    if (character) inverse[character.charCodeAt(0)] = byte;
  }
  inverses.set(charset, inverse);
  return inverse;
}
