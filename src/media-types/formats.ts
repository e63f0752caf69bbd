import { findMark } from '../text/file-text';
import { BINARY_CONTROL } from '../text/wide-text';
import { namesOf } from './aliases';
import { CFB, typesWithExtension, ZIP } from './containers';

/** A family of types that share one signature. */
export interface Format {
  /** What the signature library calls them. */
  names: readonly string[];
  /** The type that is reported, and then its close relatives. Their aliases count too. */
  types: readonly string[];
  /**
   * Types with the same signature, such as docx and xlsx, by extension. The file's declared type or
   * extension picks one.
   */
  kinds?: Readonly<Record<string, string>>;
  /**
   * Unlisted types are built on this format too, so finding it never contradicts an unknown type.
   */
  isContainer?: true;
  /** Some valid files of this format have no known signature. */
  isUnsigned?: true;
  /** The signature is long enough to trust, even in content that looks like text. */
  mayLookLikeText?: true;
}

function format(names: string, types: string, traits?: Partial<Format>): Format {
  return { names: names.split(' '), types: types.split(' '), ...traits };
}

/** The formats in a container that are common enough to be reported as the detected type. */
function kindsOf(extensions: string): Record<string, string> {
  return Object.fromEntries(
    extensions.split(' ').map((one) => [one, typesWithExtension(one)[0] ?? '']),
  );
}

/** Where signatures overlap, the earlier format wins. */
export const FORMATS: readonly Format[] = [
  format('png', 'image/png image/apng image/vnd.mozilla.apng'),
  format('jpg', 'image/jpeg'),
  format('gif', 'image/gif', { mayLookLikeText: true }),
  format('webp', 'image/webp'),
  format('tif tiff cr2', 'image/tiff', { isContainer: true }),
  format('avif', 'image/avif'),
  format('heif', 'image/heif image/heif-sequence image/heic-sequence', {
    kinds: { heic: 'image/heic' },
  }),
  format('cr3', 'image/x-canon-cr3'),
  format('psd', 'image/vnd.adobe.photoshop'),
  format('pdf', 'application/pdf', { mayLookLikeText: true, isContainer: true }),
  format('rtf', 'application/rtf', { mayLookLikeText: true }),
  format('zip', ZIP, {
    isContainer: true,
    kinds: kindsOf('docx xlsx pptx odt ods odp epub jar apk'),
  }),
  format('doc', CFB, { isContainer: true, kinds: kindsOf('doc xls ppt msi') }),
  format('gz', 'application/gzip', { isContainer: true }),
  format('bz2', 'application/x-bzip2', { isContainer: true }),
  format('7z', 'application/x-7z-compressed', { isContainer: true }),
  format('rar', 'application/vnd.rar', { isContainer: true }),
  format('tar', 'application/x-tar', { isContainer: true, isUnsigned: true }),
  format('sqlite', 'application/vnd.sqlite3', { isContainer: true }),
  format('mp4 mov', 'video/mp4 video/x-m4v', {
    isContainer: true,
    kinds: { mov: 'video/quicktime', m4a: 'audio/mp4', '3gp': 'video/3gpp' },
  }),
  format('mkv', 'video/webm', {
    isContainer: true,
    kinds: { weba: 'audio/webm', mkv: 'video/x-matroska', mka: 'audio/x-matroska' },
  }),
  format('ogg oga spx ogv ogm ogx', 'audio/ogg application/ogg audio/opus', {
    isContainer: true,
    kinds: { ogv: 'video/ogg' },
  }),
  format('wav', 'audio/wav'),
  format('avi', 'video/x-msvideo'),
  format('flac', 'audio/flac'),
  format('mp3 aac', 'audio/mpeg', { isUnsigned: true, kinds: { aac: 'audio/aac' } }),
  format('woff', 'font/woff'),
  format('woff2', 'font/woff2'),
  format('wasm', 'application/wasm'),
  format('ELF', 'application/x-executable', { isContainer: true }),
  format('exe', 'application/vnd.microsoft.portable-executable', {
    isContainer: true,
  }),
  format('bmp', 'image/bmp'),
  format('ico', 'image/x-icon'),
];

const FORMATS_BY_TYPE = new Map(
  FORMATS.flatMap((one) =>
    [...one.types, ...Object.values(one.kinds ?? {})].flatMap(namesOf).map((type) => [type, one]),
  ),
);

export function formatOf(type: string | undefined = ''): Format | undefined {
  return FORMATS_BY_TYPE.get(type);
}

/** Whether a sample has no control characters beyond those of text, in any common charset. */
export function readsAsText(sample: Buffer): boolean {
  if (findMark(sample)?.[0].match(/^utf-(?:16|32)/)) return true;
  return !BINARY_CONTROL.test(sample.toString('latin1'));
}

/** The first type of the family, such as zip for a docx file. */
export function baseTypeOf(type: string): string {
  return formatOf(type)?.types[0] ?? type;
}
