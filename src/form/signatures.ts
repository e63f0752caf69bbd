import { filetypeinfo } from 'magic-bytes.js';
import type { FileInfo } from '../storage/storage';
import { FORMATS, readsAsText } from './formats';

/** What the library misses, or would call a video. */
const GAPS: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftyp(?:hei[xms]|hev[cx]|msf1)/s, 'image/heif'],
  [/^.{4}ftypavis/s, 'image/avif'],
  [/^(?:II\+\0|MM\0\+)/, 'image/tiff'],
  [/^(?:RF64|RIFX).{4}WAVE/s, 'audio/wav'],
];

/** The detector behind `verifyContent: true`. */
export function detectType(sample: Buffer, file: FileInfo): string | undefined {
  const opening = sample.toString('latin1', 0, 12);
  const gap = GAPS.find(([signature]) => signature.test(opening));
  if (gap) return gap[1];

  const matches = filetypeinfo(sample);
  // Plenty of text begins with "BM", "MZ" or "ID3".
  const isText = (sample[0] ?? 0) < 0x7f && readsAsText(sample);
  const format = FORMATS.find(
    ({ names, isText: isTrusted }) =>
      (isTrusted ?? !isText) && matches.some(({ typename }) => names.includes(typename)),
  );
  if (!format) {
    // Readers let a PDF's header come anywhere in the first kilobyte, and some writers rely on it.
    const isLatePdf = file.type === 'application/pdf' && sample.subarray(0, 1024).includes('%PDF-');
    return isLatePdf ? file.type : undefined;
  }

  // A docx and an xlsx begin alike, so the file's own word picks within the family.
  const family = matches.filter(({ mime = '' }) => format.types.includes(mime));
  const named =
    family.find(({ mime }) => mime === file.type) ??
    family.find(({ extension }) => extension === file.extension);
  return format.names.length > 1 && named ? named.mime : format.types[0];
}
