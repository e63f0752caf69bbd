import { decodeAs } from './charset';

const MAX_STRAY_BYTES = 10_000;

/**
 * Reads UTF-8 into which a few Windows-1252 characters were pasted. Falling back for the whole text
 * would garble all its other accents. Undefined unless UTF-8 has the majority.
 */
export function decodeMixed(bytes: Buffer): string | undefined {
  const strays: number[] = [];
  let sequences = 0;
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    if (length > 1) sequences++;
    if (length === 0 && strays.push(at) > MAX_STRAY_BYTES) return undefined;
    at += length || 1;
  }
  if (sequences <= strays.length) return undefined;

  const pieces: (string | undefined)[] = [];
  let start = 0;
  for (const at of strays) {
    pieces.push(decodeAs(bytes.subarray(start, at), 'utf-8'));
    pieces.push(decodeAs(bytes.subarray(at, at + 1), 'windows-1252'));
    start = at + 1;
  }
  pieces.push(decodeAs(bytes.subarray(start), 'utf-8'));
  return pieces.includes(undefined) ? undefined : pieces.join('');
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
