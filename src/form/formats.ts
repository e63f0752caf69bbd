/** A family of types that share one signature. */
export interface Format {
  /** What the signature library calls them. */
  names: readonly string[];
  /** The first is the one reported, unless the file's own type or extension picks another. */
  types: readonly string[];
  /** Types not listed here are built on it too, so it contradicts no unknown type. */
  isContainer?: true;
  /** Some honest files of this kind have no signature that is known. */
  isUnsigned?: true;
  /** The signature is long enough to trust in content that reads as text. */
  isText?: true;
}

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const OPEN_DOCUMENT = 'application/vnd.oasis.opendocument';

function format(names: string, types: string, traits?: Partial<Format>): Format {
  return { names: names.split(' '), types: types.split(' '), ...traits };
}

/** Where signatures overlap, the earlier format wins. */
export const FORMATS: readonly Format[] = [
  format('png', 'image/png image/apng image/x-png image/vnd.mozilla.apng'),
  format('jpg', 'image/jpeg image/jpg image/pjpeg'),
  format('gif', 'image/gif', { isText: true }),
  format('webp', 'image/webp'),
  format('tif tiff cr2', 'image/tiff image/tif image/x-tiff', { isContainer: true }),
  format('avif', 'image/avif'),
  format('heif', 'image/heif image/heic image/heif-sequence image/heic-sequence'),
  format('psd', 'image/vnd.adobe.photoshop application/x-photoshop'),
  format('pdf', 'application/pdf application/x-pdf', { isText: true, isContainer: true }),
  format('rtf', 'application/rtf text/rtf', { isText: true }),
  format(
    'zip docx xlsx pptx odt ods odp jar apk',
    `application/zip application/x-zip-compressed application/x-zip application/epub+zip ` +
      `${OFFICE}.wordprocessingml.document ${OFFICE}.spreadsheetml.sheet ` +
      `${OFFICE}.presentationml.presentation ${OPEN_DOCUMENT}.text ${OPEN_DOCUMENT}.spreadsheet ` +
      `${OPEN_DOCUMENT}.presentation application/java-archive ` +
      `application/vnd.android.package-archive image/openraster`,
    { isContainer: true },
  ),
  format(
    'doc xls ppt',
    'application/x-cfb application/msword application/vnd.ms-excel application/vnd.ms-powerpoint',
    { isContainer: true },
  ),
  format('gz', 'application/gzip application/x-gzip', { isContainer: true }),
  format('bz2', 'application/x-bzip2', { isContainer: true }),
  format('7z', 'application/x-7z-compressed', { isContainer: true }),
  format('rar', 'application/vnd.rar application/x-rar-compressed', { isContainer: true }),
  format('tar', 'application/x-tar', { isContainer: true, isUnsigned: true }),
  format('sqlite', 'application/vnd.sqlite3', { isContainer: true }),
  format(
    'mp4 mov',
    'video/mp4 video/quicktime audio/mp4 audio/x-m4a audio/m4a video/x-m4v video/3gpp',
    { isContainer: true },
  ),
  format('mkv webm', 'video/webm audio/webm video/x-matroska audio/x-matroska', {
    isContainer: true,
  }),
  format('ogg oga spx ogv ogx', 'audio/ogg video/ogg application/ogg audio/opus', {
    isContainer: true,
  }),
  format('wav', 'audio/wav audio/x-wav audio/wave audio/vnd.wave'),
  format('avi', 'video/x-msvideo video/avi'),
  format('flac', 'audio/flac audio/x-flac'),
  format('mp3 aac', 'audio/mpeg audio/mp3 audio/aac', { isUnsigned: true }),
  format('woff', 'font/woff application/font-woff'),
  format('woff2', 'font/woff2 application/font-woff2'),
  format('wasm', 'application/wasm'),
  format('ELF', 'application/x-executable', { isContainer: true }),
  format('exe', 'application/vnd.microsoft.portable-executable application/x-msdownload', {
    isContainer: true,
  }),
  format('bmp', 'image/bmp image/x-bmp image/x-ms-bmp'),
  format('ico', 'image/x-icon image/vnd.microsoft.icon'),
];

export function formatOf(type: string | undefined = ''): Format | undefined {
  return FORMATS.find(({ types }) => types.includes(type));
}

/** Whether a sample has no control characters beyond those of text, in any common charset. */
export function readsAsText(sample: Buffer): boolean {
  const mark = sample.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff') return true;
  return sample.every((byte) => byte >= 0x20 || TEXT_CONTROLS.includes(byte));
}

const TEXT_CONTROLS = Buffer.from('\t\n\v\f\r\x1a\x1b');
