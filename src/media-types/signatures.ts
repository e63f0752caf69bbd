import type { TypedFile } from './aliases';
import { type Format, formatOf, FORMATS, readsAsText } from './formats';
import { isUntyped } from './media-type';
import { loadTypeTables } from './type-tables';

/** Signatures that the library misses, or would report as video. */
const GAPS: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftyp(?:avis|mif1.{4}(?:.{4}){0,4}avif)/s, 'image/avif'],
  [/^.{4}ftyp(?:hei[xms]|hev[cx]|msf1)/s, 'image/heif'],
  [/^.{4}ftypcrx /s, 'image/x-canon-cr3'],
  [/^(?:II\+\0|MM\0\+)/, 'image/tiff'],
  [/^(?:RF64|RIFX).{4}WAVE/s, 'audio/wav'],
];

const PDF = 'application/pdf';
/** Matches HEIC as the file's main brand, or as one of its compatible brands. */
const HEIC = /^.{4}ftyp(?:.{4})*?hei[cxms]/s;

/** Containers that say in their first bytes whether they hold audio or video. */
const BRANDS: readonly (readonly [RegExp, string])[] = [
  [/^.{4}ftypM4[ABP] /s, 'audio/mp4'],
  // The first stream of an Ogg file is its video, if it has any.
  [/^OggS.{24}(?:.vorbis|OpusHead|.FLAC|Speex)/s, 'audio/ogg'],
  [/^OggS.{24}.theora/s, 'video/ogg'],
];

/** The built-in detector, for `verifyContent: true`. */
export function detectType(sample: Buffer, file: TypedFile): string | undefined {
  const opening = sample.toString('latin1', 0, 36);
  const branded = BRANDS.find(([signature]) => signature.test(opening));
  if (branded) return branded[1];
  const format = findFormat(sample, opening);
  if (!format) return isLatePdf(sample, file) ? PDF : undefined;

  const [usual] = format.types;
  if (!format.kinds) return usual;
  const isHeic =
    usual === 'image/heif' &&
    !format.types.includes(file.type) &&
    file.extension !== 'heif' &&
    HEIC.test(opening);
  return chooseKind(format, file) ?? (isHeic ? 'image/heic' : usual);
}

/**
 * Chooses among types with one signature: by the declared type, the declared medium, then the
 * extension.
 */
function chooseKind(
  { types, kinds = {} }: Format,
  { type, extension }: TypedFile,
): string | undefined {
  const all = Object.values(kinds);
  if (all.includes(type)) return type;
  const byExtension = Object.hasOwn(kinds, extension) ? kinds[extension] : undefined;
  const medium = /^(?:audio|video)\//.exec(type)?.[0];
  if (medium === undefined) return byExtension;
  return [byExtension, types[0], ...all].find((one) => one?.startsWith(medium)) ?? byExtension;
}

/** PDF viewers accept the header anywhere in the first kilobyte, and some programs rely on that. */
function isLatePdf(sample: Buffer, { type, extension }: TypedFile): boolean {
  const isDeclared = formatOf(type) === formatOf(PDF);
  if (!isDeclared && !isUntyped(type)) return false;
  const text = sample.toString('latin1', 0, 1024);
  // If nothing says that it is a PDF, only white space may come first.
  if (!isDeclared && extension !== 'pdf') return /^(?:\xef\xbb\xbf)?[\s\0]*%PDF-\d/.test(text);
  const start = text.search(/%PDF-\d/);
  // Markup or prose that only mentions the header is no PDF.
  return start >= 0 && !/<[a-z!?/]|[a-z] $/i.test(text.slice(0, start));
}

function isFlacBehindTag(sample: Buffer): boolean {
  const end = 10 + sample.subarray(6, 10).reduce((size, byte) => size * 128 + byte, 0);
  return sample.toString('latin1', end, end + 4) === 'fLaC';
}

function findFormat(sample: Buffer, opening: string): Format | undefined {
  if (opening.startsWith('ID3') && isFlacBehindTag(sample)) return formatOf('audio/flac');
  const gap = GAPS.find(([signature]) => signature.test(opening));
  if (gap) return formatOf(gap[1]);
  return usualImageFormat(opening) ?? askLibrary(sample);
}

/** A fast path for most uploads. The library takes longer than all the rest of a small file's work. */
function usualImageFormat(opening: string): Format | undefined {
  if (opening.startsWith('\xff\xd8\xff')) return formatOf('image/jpeg');
  return opening.startsWith('\x89PNG\r\n\x1a\n') ? formatOf('image/png') : undefined;
}

export function askLibrary(sample: Buffer): Format | undefined {
  const matches = loadTypeTables().magicBytes.filetypename(sample);
  // Plenty of text begins with "BM", "MZ" or "ID3".
  const mayBeText = (sample[0] ?? 0) < 0x7f && readsAsText(sample);
  return FORMATS.find(
    ({ names, mayLookLikeText }) =>
      (mayLookLikeText ?? !mayBeText) && names.some((name) => matches.includes(name)),
  );
}
