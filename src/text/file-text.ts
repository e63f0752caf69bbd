import { decodeAs, decodeFallback } from './charset';
import { decodeMixed } from './mixed-text';

const MARKS: readonly (readonly [charset: string, mark: Buffer])[] = [
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

export interface TextRules {
  /** The part's own charset. */
  charset: string | undefined;
  fallbackCharset: string | false;
  fieldName: string;
}

/** Takes the first that fits: the byte-order mark, the part's charset, UTF-8, the fallback. */
export function decodeFileText(bytes: Buffer, rules: TextRules): string {
  const [marked, mark] = MARKS.find(([, one]) => one.equals(bytes.subarray(0, one.length))) ?? [];
  const text = bytes.subarray(mark?.length);
  // Text that is marked as UTF-16 but is not would be nonsense in any other charset.
  if (marked?.startsWith('utf-16')) {
    return decodeAs(text, marked) ?? decodeFallback(text, false, rules.fieldName);
  }
  for (const charset of [marked ?? rules.charset ?? unmarkedUtf16(text), 'utf-8']) {
    const decoded = charset === undefined ? undefined : decodeAs(text, charset);
    if (decoded !== undefined) return decoded;
  }
  const mixed = rules.fallbackCharset === 'windows-1252' ? decodeMixed(text) : undefined;
  return mixed ?? decodeFallback(text, rules.fallbackCharset, rules.fieldName);
}

/** Latin text in UTF-16 is often valid UTF-8 too, but no real text has a zero every other byte. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const units = Math.min(bytes.length >> 1, 256);
  let little = 0;
  let big = 0;
  for (let unit = 0; unit < units; unit++) {
    if (bytes[2 * unit + 1] === 0) little++;
    if (bytes[2 * unit] === 0) big++;
  }
  if (units < 4 || Math.abs(little - big) <= units / 2) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}
