const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
const SPACE = 0x20;
export const QUOTE = 0x22;
export const PERCENT = 0x25;
export const DASH = 0x2d;
export const COLON = 0x3a;
export const SEMICOLON = 0x3b;
export const EQUALS = 0x3d;
export const BACKSLASH = 0x5c;
export const UNDERSCORE = 0x5f;

export function isBlank(code: number | undefined): boolean {
  return code === SPACE || code === TAB;
}

const HEX_VALUES = Int8Array.from({ length: 256 }, (_, code) => {
  const value = parseInt(String.fromCharCode(code), 16);
  return Number.isNaN(value) ? -1 : value;
});

/** The value of a hexadecimal digit, or -1. */
export function hexValue(code: number | undefined = 0): number {
  return HEX_VALUES[code] ?? -1;
}

/** Unlike `trim`, leaves the other Unicode spaces, which may belong to a name. */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** A token as in RFC 9110, section 5.6.2: a header name, or half of a media type. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/**
 * Replaces each escape, `marker` and two hex digits, with its byte. Other markers stay.
 * `space` is the byte that stands for a space.
 */
export function unescapeHex(bytes: Uint8Array, marker: number, space = SPACE): Buffer {
  const output = Buffer.allocUnsafe(bytes.length);
  let size = 0;
  for (let at = 0; at < bytes.length; at++) {
    let byte = bytes[at] ?? 0;
    if (byte === marker) {
      const high = hexValue(bytes[at + 1]);
      const low = hexValue(bytes[at + 2]);
      if (high >= 0 && low >= 0) {
        byte = high * 16 + low;
        at += 2;
      }
    } else if (byte === space) {
      byte = SPACE;
    }
    output[size++] = byte;
  }
  return output.subarray(0, size);
}
