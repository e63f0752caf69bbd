import { isAscii } from 'node:buffer';
import { decodeAs } from './charset';

const MAX_STRAY_BYTES = 10_000;

let highCharacters: string | undefined;

/**
 * Reads UTF-8 into which a few Windows-1252 characters were pasted. Reading all of it as Windows-1252
 * would garble its other accents. It may get the text in pieces that end between characters.
 */
export class MixedText {
  private sequences = 0;
  private strays = 0;

  /** Whether most characters over 0x7F so far are UTF-8. */
  get isMostlyUtf8(): boolean {
    return this.sequences > this.strays;
  }

  /** Undefined if there are too many other bytes. */
  decode(bytes: Buffer): string | undefined {
    const needsCount = this.sequences <= MAX_STRAY_BYTES && !isAscii(bytes);
    const utf8 = needsCount ? undefined : decodeAs(bytes, 'utf-8');
    if (utf8 !== undefined) return utf8;
    highCharacters ??=
      decodeAs(
        Buffer.from(Array.from({ length: 128 }, (_, index) => 0x80 + index)),
        'windows-1252',
      ) ?? '';
    // The same text as pure UTF-8. A stray byte takes up to three bytes there.
    const repaired = Buffer.allocUnsafe(bytes.length + 2 * Math.min(bytes.length, MAX_STRAY_BYTES));
    let size = 0;
    for (let at = 0; at < bytes.length;) {
      const length = sequenceLength(bytes, at);
      if (length > 1) this.sequences++;
      if (length > 0) {
        for (const end = at + length; at < end;) repaired[size++] = bytes[at++] ?? 0;
      } else {
        if (++this.strays > MAX_STRAY_BYTES) return undefined;
        size = writeUtf8(highCharacters.charCodeAt((bytes[at++] ?? 0) - 0x80), repaired, size);
      }
    }
    return decodeAs(repaired.subarray(0, size), 'utf-8');
  }
}

/** Writes a character from U+0080 to U+FFFF, and returns where it ends. Faster than `Buffer.write`. */
function writeUtf8(code: number, output: Buffer, start: number): number {
  let at = start;
  if (code >= 0x800) output[at++] = 0xe0 | (code >> 12);
  output[at++] = code >= 0x800 ? 0x80 | ((code >> 6) & 0x3f) : 0xc0 | (code >> 6);
  output[at++] = 0x80 | (code & 0x3f);
  return at;
}

/** The length of the UTF-8 sequence that starts here, or 0 if none does. */
function sequenceLength(bytes: Buffer, at: number): number {
  const first = bytes[at] ?? 0;
  if (first < 0x80) return 1;
  if (first < 0xc2 || first > 0xf4) return 0;
  const length = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  for (let offset = 1; offset < length; offset++) {
    if (((bytes[at + offset] ?? 0) & 0xc0) !== 0x80) return 0;
  }
  return length;
}

/** Whether the bytes hold a UTF-8 character other than ASCII. */
export function hasUtf8Sequence(bytes: Buffer): boolean {
  for (let at = 0; at < bytes.length; at++) if (sequenceLength(bytes, at) > 1) return true;
  return false;
}
