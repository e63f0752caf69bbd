import type * as MagicBytes from 'magic-bytes.js';
import type { TypedFile } from './aliases';
import { type Format, formatOf, FORMATS, readsAsText } from './formats';

/** What the library misses, or would call a video. */
const GAPS: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftyp(?:avis|mif1.{4}(?:.{4}){0,4}avif)/s, 'image/avif'],
  [/^.{4}ftyp(?:hei[xms]|hev[cx]|msf1)/s, 'image/heif'],
  [/^.{4}ftypcrx /s, 'image/x-canon-cr3'],
  [/^(?:II\+\0|MM\0\+)/, 'image/tiff'],
  [/^(?:RF64|RIFX).{4}WAVE/s, 'audio/wav'],
];

const PDF = 'application/pdf';
/** As the main brand, or among the compatible ones. */
const HEIC = /^.{4}ftyp(?:.{4})*?hei[cxms]/s;

let magicBytes: typeof MagicBytes;

/**
 * Returns the detector behind `verifyContent: true`. Its library would add a third to the
 * start-up time of every app, so it is loaded when that option is set.
 */
export function loadDetector(): typeof detectType {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- see above
  magicBytes = require('magic-bytes.js') as typeof MagicBytes;
  return detectType;
}

function detectType(sample: Buffer, file: TypedFile): string | undefined {
  const format = findFormat(sample);
  if (!format) return formatOf(file.type) === formatOf(PDF) && isLatePdf(sample) ? PDF : undefined;
  const kinds = Object.entries(format.kinds ?? {});
  const kind =
    kinds.find(([, type]) => type === file.type) ??
    kinds.find(([extension]) => extension === file.extension);
  const [usual] = format.types;
  const isHeic =
    usual === 'image/heif' &&
    !format.types.includes(file.type) &&
    file.extension !== 'heif' &&
    HEIC.test(sample.toString('latin1', 0, 36));
  return kind?.[1] ?? (isHeic ? 'image/heic' : usual);
}

/** Readers let a PDF's header come anywhere in the first kilobyte, and some writers rely on it. */
function isLatePdf(sample: Buffer): boolean {
  const text = sample.toString('latin1', 0, 1024);
  const start = text.search(/%PDF-\d/);
  // Markup or prose that only mentions the header is no PDF.
  return start >= 0 && !/<[a-z!?/]|[a-z] $/i.test(text.slice(0, start));
}

function isFlacBehindTag(sample: Buffer): boolean {
  if (sample.toString('latin1', 0, 3) !== 'ID3') return false;
  const end = 10 + sample.subarray(6, 10).reduce((size, byte) => size * 128 + byte, 0);
  return sample.toString('latin1', end, end + 4) === 'fLaC';
}

function findFormat(sample: Buffer): Format | undefined {
  const opening = sample.toString('latin1', 0, 36);
  if (isFlacBehindTag(sample)) return formatOf('audio/flac');
  const gap = GAPS.find(([signature]) => signature.test(opening));
  if (gap) return formatOf(gap[1]);

  const matches = magicBytes.filetypename(sample);
  // Plenty of text begins with "BM", "MZ" or "ID3".
  const mayBeText = (sample[0] ?? 0) < 0x7f && readsAsText(sample);
  return FORMATS.find(
    ({ names, isText }) => (isText ?? !mayBeText) && names.some((name) => matches.includes(name)),
  );
}
