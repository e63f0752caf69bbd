import type { FileInfo } from '../form/file-info';
import { typeByExtension } from '../media-types/aliases';
import { containersOf, typesWithExtension } from '../media-types/containers';
import { baseTypeOf, formatOf, readsAsText } from '../media-types/formats';
import { isTextual, isUntyped, leadingValue, OCTET_STREAM } from '../media-types/media-type';
import { textTypeOf } from '../media-types/type-tables';
import { looksLikeUtf16, looksLikeUtf32 } from '../text/wide-text';
import type { LimitChecker } from './limit-checker';
import { typeMismatch } from './rule-errors';

export const SAMPLE_SIZE = 4100;

/** Returns the media type that a file's first 4100 bytes show, or undefined. */
export type Detector = (
  sample: Buffer,
  file: FileInfo,
) => string | undefined | Promise<string | undefined>;

/** Adds `detectedType`. It also replaces a declared type that is not useful. */
export function withDetectedType(file: FileInfo, detected: unknown): FileInfo {
  const declared = isUntyped(file.type) ? OCTET_STREAM : file.type;
  if (!detected) return declared === file.type ? file : { ...file, type: declared };
  if (typeof detected !== 'string') {
    throw new TypeError('A detector must give a string or undefined.');
  }
  const detectedType = leadingValue(detected);
  const type = declared === OCTET_STREAM ? detectedType : declared;
  // Adding a property to a spread copy takes V8 many times longer than this literal.
  const { fieldName, filename, originalFilename, extension, headers } = file;
  return { fieldName, filename, originalFilename, extension, type, headers, detectedType };
}

/**
 * Checks a file against the limits and its content. Returns it with the type under which it was
 * accepted. `declaredType` is the type that it had before `withDetectedType`.
 */
export function beginVerifiedFile(
  sent: FileInfo,
  declaredType: string,
  sample: Buffer,
  limits: LimitChecker,
): FileInfo {
  const type =
    (isUntyped(declaredType) ? typeInContainer(sent, limits) : undefined) ??
    betterType(sent, sample, limits);
  const better = type === undefined ? undefined : { ...sent, type };
  const file = limits.beginFile(better && limits.isAllowedByTypeLists(better) ? better : sent);
  if (!fitsContent(file, sample)) limits.rejectPart(typeMismatch(file));
  return file;
}

/** Browsers often send no type for Office and Outlook files, whose content shows only their container. */
function typeInContainer(file: FileInfo, limits: LimitChecker): string | undefined {
  if (!file.detectedType || limits.isAllowedByTypeLists(file)) return undefined;
  return typesWithExtension(file.extension, baseTypeOf(file.detectedType)).find((type) =>
    limits.isAllowedByTypeLists({ ...file, type }),
  );
}

/**
 * A type that describes the file better than the declared one. It applies only if the type lists
 * allow it.
 */
function betterType(sent: FileInfo, sample: Buffer, limits: LimitChecker): string | undefined {
  const { type, detectedType, extension } = sent;
  if (type === detectedType) return undefined;
  if (detectedType === undefined) {
    const textType = type === OCTET_STREAM ? textTypeOf(extension) : undefined;
    return textType && looksLikeText(sample) ? textType : undefined;
  }
  const isAllowed = limits.isAllowedByTypeLists(sent);
  // Some clients declare a recording as video, because it has the same container.
  const isAudio = detectedType.startsWith('audio/') && formatOf(type) === formatOf(detectedType);
  if (isAudio && formatOf(type) && !isAllowed) return detectedType;
  const areImages = mediumOf(type) === 'image' && mediumOf(detectedType) === 'image';
  return areImages && isAllowed && !fitsContent(sent, sample) ? detectedType : undefined;
}

function looksLikeText(sample: Buffer): boolean {
  return readsAsText(sample) || looksLikeUtf16(sample) || looksLikeUtf32(sample);
}

function fitsContent(file: FileInfo, sample: Buffer): boolean {
  const { detectedType } = file;
  if (sample.length === 0 || file.type === detectedType) return true;
  const inContainer = typeByExtension(file);
  const type = inContainer && containersOf(inContainer) ? inContainer : file.type;
  return detectedType === undefined
    ? mayLackSignature(type, file, sample)
    : agree(type, detectedType);
}

/** Windows declares every CSV as Excel, and "Word" exports are often HTML. */
const SOMETIMES_TEXT = ['application/vnd.ms-excel', 'application/msword'];

/** Other files that get a container's type from their extension, and how they begin. */
const LOOKALIKES: readonly (readonly [type: RegExp, extension: RegExp, opening: RegExp])[] = [
  // A public key.
  [/publisher$/, /^pub$/, /^/],
  // A private key.
  [/keynote/, /^key$/, /-----BEGIN /],
  // Visio's XML formats.
  [/visio/, /^v[dst]x$/, /^(?:\xef\xbb\xbf)?</],
];

function mayLackSignature(type: string, { extension }: FileInfo, sample: Buffer): boolean {
  if (containersOf(type)) {
    const text = sample.toString('latin1');
    if (text.startsWith('#!') || !looksLikeText(sample)) return false;
    return (
      SOMETIMES_TEXT.includes(type) ||
      LOOKALIKES.some(
        ([ofType, ofName, opening]) =>
          ofType.test(type) && ofName.test(extension) && opening.test(text),
      )
    );
  }
  const format = formatOf(type);
  return !format || (format.isUnsigned === true && !readsAsText(sample));
}

/**
 * Pairs of a declared type (as a prefix) and another format that valid files of that type can have.
 */
const ALSO_VALID: readonly (readonly [declared: string, detected: string])[] = [
  ['application/msword', 'application/rtf'],
  ['image/svg+xml', 'application/gzip'],
  ['image/avif', 'image/heif'],
  // FLAC behind an ID3 tag that is longer than the sample looks like MP3.
  ['audio/flac', 'audio/mpeg'],
  ['audio/x-flac', 'audio/mpeg'],
];

function agree(declared: string, detected: string): boolean {
  const found = formatOf(detected);
  const isExcused = ALSO_VALID.some(
    ([start, other]) => declared.startsWith(start) && formatOf(other) === found,
  );
  const isInstaller = declared === 'application/x-msdownload' && detected === 'application/x-msi';
  if (isExcused || isInstaller) return true;
  const containers = containersOf(declared);
  if (containers) return containers.includes(baseTypeOf(detected));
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

function mediumOf(type: string): 'image' | 'recording' | undefined {
  if (type.startsWith('image/')) return 'image';
  return type.startsWith('audio/') || type.startsWith('video/') ? 'recording' : undefined;
}
