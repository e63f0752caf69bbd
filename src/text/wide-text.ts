/** Latin text in UTF-16 is often valid UTF-8 too, but no real text has a zero every other byte. */
export function latinUtf16Order(bytes: Buffer): string | undefined {
  const units = Math.min(bytes.length >> 1, 256);
  let little = 0;
  let big = 0;
  for (let unit = 0; unit < units; unit++) {
    if (bytes[2 * unit + 1] === 0) little++;
    if (bytes[2 * unit] === 0) big++;
  }
  // One stray NUL is ordinary text.
  if (Math.abs(little - big) <= Math.max(units / 2, 1)) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

/** Nothing here looks at more of a text than this. */
export const WIDE_SAMPLE_SIZE = 4096;
/** The control characters that text does not have: all but white space, Ctrl-Z and escape. */
// eslint-disable-next-line no-control-regex -- they tell text from binary data
export const BINARY_CONTROL = /[\0-\x08\x0e-\x19\x1c-\x1f]/;
/**
 * Half of a surrogate pair. One at the very end does not count, since a sample may stop inside a
 * pair.
 */
const LONE_SURROGATE =
  /[\ud800-\udbff](?![\udc00-\udfff]|$)|(?<![\ud800-\udbff])[\udc00-\udfff](?!$)/;
const TWO_SEPARATORS = /[\t\n\r ,;][^\t\n\r ,;]*[\t\n\r ,;]/;

/** Whether these bytes look like UTF-32 without a mark. */
export function looksLikeUtf32(bytes: Buffer): boolean {
  const sample = bytes.subarray(0, Math.min(bytes.length & ~3, WIDE_SAMPLE_SIZE));
  if (sample.length < 8) return false;
  return ['utf-32le', 'utf-32be'].some(
    (charset) => !BINARY_CONTROL.test(decodeUtf32(sample, charset) ?? '\0'),
  );
}

/** Whether these bytes look like UTF-16 without a mark, in any script. */
export function looksLikeUtf16(bytes: Buffer): boolean {
  const sample = bytes.subarray(0, WIDE_SAMPLE_SIZE);
  if (sample.length % 2 === 1 || !BINARY_CONTROL.test(sample.toString('latin1'))) return false;
  return [sample, Buffer.from(sample).swap16()].some((units) => {
    const text = units.toString('utf16le');
    if (BINARY_CONTROL.test(text) || LONE_SURROGATE.test(text)) return false;
    return TWO_SEPARATORS.test(text) || countScriptBytes(sample) >= Math.max(sample.length / 4, 3);
  });
}

/** Counts the upper bytes of Greek, Cyrillic, Hebrew, Arabic, Indic and Thai letters. */
function countScriptBytes(sample: Buffer): number {
  let count = 0;
  for (let at = 0; at < sample.length; at++) {
    const byte = sample[at] ?? 0;
    if ((byte >= 0x03 && byte <= 0x06) || byte === 0x0e) count++;
  }
  return count;
}

/** Undefined if the bytes are not valid. Node has no decoder for this charset. */
export function decodeUtf32(bytes: Buffer, charset: string): string | undefined {
  if (bytes.length % 4 !== 0) return undefined;
  const units = Buffer.allocUnsafe(bytes.length);
  let size = 0;
  for (let at = 0; at < bytes.length; at += 4) {
    const point = charset === 'utf-32be' ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return undefined;
    if (point > 0xffff) size = units.writeUInt16LE(0xd7c0 + (point >> 10), size);
    size = units.writeUInt16LE(point > 0xffff ? 0xdc00 + (point & 0x3ff) : point, size);
  }
  return units.toString('utf16le', 0, size);
}
