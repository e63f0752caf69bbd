import type { FileInfo } from '../form/file-info';
import { formatOf, readsAsText } from '../media-types/formats';
import { FORM_DATA, leadingValue, OCTET_STREAM } from '../media-types/media-type';
import { looksLikeUtf16, looksLikeUtf32 } from '../text/wide-text';
import type { LimitChecker } from './limit-checker';
import { typeMismatch } from './rule-errors';

export const SAMPLE_SIZE = 4100;

/** Names the media type that a file's first 4100 bytes show, or gives undefined. */
export type Detector = (
  sample: Buffer,
  file: FileInfo,
) => string | undefined | Promise<string | undefined>;

/** Adds `detectedType`, which also stands in for a type that says nothing. */
export async function withDetectedType(
  file: FileInfo,
  sample: Buffer,
  detect: Detector,
): Promise<FileInfo> {
  const answer: unknown = sample.length > 0 ? await detect(sample, file) : undefined;
  const type = saysNothing(file.type) ? OCTET_STREAM : file.type;
  if (!answer) return { ...file, type };
  if (typeof answer !== 'string') {
    throw new TypeError('A detector must give a string or undefined.');
  }
  const detectedType = leadingValue(answer);
  return { ...file, detectedType, type: type === OCTET_STREAM ? detectedType : type };
}

/** Phone apps send the filter of their file picker, or the type of the whole request. */
function saysNothing(type: string): boolean {
  return type.endsWith('/*') || type === FORM_DATA;
}

/** Holds a file to the limits and to its content. Gives it with the type that it has passed as. */
export function beginVerifiedFile(sent: FileInfo, sample: Buffer, limits: LimitChecker): FileInfo {
  const { detectedType = '' } = sent;
  const truly = { ...sent, type: detectedType };
  const isOtherImage =
    [sent.type, detectedType].every((type) => mediumOf(type) === 'image') &&
    !fitsContent(sent, sample);
  const file = limits.beginFile(
    isOtherImage && limits.isAllowedByTypeLists(sent) && limits.isAllowedByTypeLists(truly)
      ? truly
      : sent,
  );
  if (!fitsContent(file, sample)) limits.rejectPart(typeMismatch(file));
  return file;
}

function fitsContent({ type, detectedType }: FileInfo, sample: Buffer): boolean {
  if (sample.length === 0 || type === detectedType) return true;
  return detectedType === undefined ? mayLackSignature(type, sample) : agree(type, detectedType);
}

/** Windows declares every CSV as Excel, and "Word" exports are often HTML. */
const SOMETIMES_TEXT = ['application/vnd.ms-excel', 'application/msword'];

function mayLackSignature(type: string, sample: Buffer): boolean {
  const format = formatOf(type);
  if (!format) return true;
  if (!SOMETIMES_TEXT.includes(type)) return format.isUnsigned === true && !readsAsText(sample);
  return readsAsText(sample) || looksLikeUtf16(sample) || looksLikeUtf32(sample);
}

/** Declared types, by their start, and another format that honest files of theirs can have. */
const ALSO_HONEST: readonly (readonly [declared: string, detected: string])[] = [
  // A password turns a docx or an xlsx into the older container.
  ['application/vnd.openxmlformats-officedocument.', 'application/x-cfb'],
  ['application/msword', 'application/rtf'],
  ['image/svg+xml', 'application/gzip'],
  ['image/avif', 'image/heif'],
  // An ID3 tag in front, too long to see past.
  ['audio/flac', 'audio/mpeg'],
  ['audio/x-flac', 'audio/mpeg'],
];

function agree(declared: string, detected: string): boolean {
  const found = formatOf(detected);
  const isExcused = ALSO_HONEST.some(
    ([start, other]) => declared.startsWith(start) && formatOf(other) === found,
  );
  const isInstaller = declared === 'application/x-msdownload' && detected === 'application/x-msi';
  if (isExcused || isInstaller) return true;
  if (formatOf(declared)) return formatOf(declared) === found;
  if (isTextual(declared)) return isTextual(detected);

  // Of a type that is not listed, only the broad kind can be checked.
  const kind = mediumOf(declared);
  if (kind === undefined) return found?.isContainer === true;
  // Camera raw files are built on TIFF or on the MP4 container.
  const isRawImage =
    kind === 'image' && declared.startsWith('image/x-') && detected === 'video/mp4';
  return found !== undefined && (kind === mediumOf(detected) || isRawImage);
}

function isTextual(type: string): boolean {
  return /^text\/|[/+](?:xml|json|javascript)$/.test(type);
}

function mediumOf(type: string): 'image' | 'recording' | undefined {
  if (type.startsWith('image/')) return 'image';
  return type.startsWith('audio/') || type.startsWith('video/') ? 'recording' : undefined;
}
