import type * as MagicBytes from 'magic-bytes.js';
import { type Format, formatOf, FORMATS, readsAsText } from './formats';

/** What the library misses, or would call a video. */
const GAPS: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftyp(?:hei[xms]|hev[cx]|msf1)/s, 'image/heif'],
  [/^.{4}ftypavis/s, 'image/avif'],
  [/^(?:II\+\0|MM\0\+)/, 'image/tiff'],
  [/^(?:RF64|RIFX).{4}WAVE/s, 'audio/wav'],
];

/** The detector behind `verifyContent: true`. */
export function detectType(
  sample: Buffer,
  file: { type: string; extension: string },
): string | undefined {
  const format = findFormat(sample);
  if (!format) {
    // Readers let a PDF's header come anywhere in the first kilobyte, and some writers rely on it.
    const isLatePdf = file.type === 'application/pdf' && sample.subarray(0, 1024).includes('%PDF-');
    return isLatePdf ? file.type : undefined;
  }
  const kinds = Object.entries(format.kinds ?? {});
  const kind =
    kinds.find(([, type]) => type === file.type) ??
    kinds.find(([extension]) => extension === file.extension);
  return kind?.[1] ?? format.types[0];
}

function findFormat(sample: Buffer): Format | undefined {
  const opening = sample.toString('latin1', 0, 12);
  const gap = GAPS.find(([signature]) => signature.test(opening));
  if (gap) return formatOf(gap[1]);

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only by those who use it
  const matches = (require('magic-bytes.js') as typeof MagicBytes).filetypename(sample);
  // Plenty of text begins with "BM", "MZ" or "ID3".
  const mayBeText = (sample[0] ?? 0) < 0x7f && readsAsText(sample);
  return FORMATS.find(
    ({ names, isText }) => (isText ?? !mayBeText) && names.some((name) => matches.includes(name)),
  );
}
