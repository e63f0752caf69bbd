import { CONTAINED_FORMATS, typesWithExtension } from './containers';
import { allowsType } from './media-type';

/** Each format's names, the registered one first. A name here never stands for another format. */
const NAMES = [
  'image/jpeg image/jpg image/pjpeg',
  'image/png image/x-png',
  'image/bmp image/x-bmp image/x-ms-bmp',
  'image/tiff image/tif image/x-tiff',
  'image/vnd.microsoft.icon image/x-icon image/ico',
  'image/vnd.adobe.photoshop image/x-photoshop application/x-photoshop',
  'application/pdf application/x-pdf',
  'application/rtf text/rtf application/x-rtf',
  'application/zip application/x-zip-compressed application/x-zip application/zip-compressed',
  'application/gzip application/x-gzip',
  'application/vnd.rar application/x-rar-compressed application/x-rar',
  'application/vnd.sqlite3 application/x-sqlite3',
  'application/vnd.microsoft.portable-executable application/x-msdownload',
  'audio/mpeg audio/mp3 audio/x-mp3 audio/x-mpeg audio/mpeg3',
  'audio/mp4 audio/x-m4a audio/m4a',
  'audio/aac audio/x-aac audio/vnd.dlna.adts',
  'audio/wav audio/x-wav audio/wave audio/vnd.wave',
  'audio/flac audio/x-flac',
  'audio/aiff audio/x-aiff',
  'audio/midi audio/mid audio/x-midi',
  'video/x-msvideo video/avi video/msvideo video/vnd.avi',
  'video/matroska video/x-matroska',
  'audio/matroska audio/x-matroska',
  'font/woff application/font-woff application/x-font-woff',
  'font/woff2 application/font-woff2',
  'font/ttf application/x-font-ttf',
  'text/csv text/x-csv text/comma-separated-values application/csv application/x-csv',
  'text/markdown text/x-markdown',
  'text/vcard text/x-vcard',
  'text/javascript application/javascript application/x-javascript',
  'application/json text/json',
  'application/xml text/xml',
  'application/yaml application/x-yaml text/yaml text/x-yaml',
]
  .map((names): readonly string[] => names.split(' '))
  .concat(CONTAINED_FORMATS.map(({ types }) => types));

/** Windows gives a file the type of the program that opens it, so there the extension decides. */
const BY_EXTENSION = new Map([
  ['application/vnd.ms-excel .csv', 'text/csv'],
  ['application/msword .rtf', 'application/rtf'],
  ['application/x-msdownload .msi', 'application/x-msi'],
]);

export interface TypedFile {
  readonly type: string;
  readonly extension: string;
  readonly detectedType?: string;
}

export function namesOf(type: string): readonly string[] {
  return NAMES.find((names) => names.includes(type)) ?? [type];
}

/** Returns the type name under which a list allows a file, or undefined if it does not allow it. */
export function listedName(list: readonly string[], file: TypedFile): string | undefined {
  if (allowsType(list, file.type)) return file.type;
  const names = namesOf(typeByExtension(file) ?? file.type);
  const [usual = file.type] = names;
  const name =
    names.find((one) => list.includes(one)) ?? (allowsType(list, usual) ? usual : undefined);
  // HEIC is HEIF with one codec.
  const isHeif =
    file.type === 'image/heic' && file.detectedType === file.type && list.includes('image/heif');
  return name ?? (isHeif ? 'image/heif' : undefined);
}

/** For the types that WPS Office, Windows and some Linux desktops give a file by its extension. */
export function typeByExtension({ type, extension }: TypedFile): string | undefined {
  const isOffice =
    type === 'application/vnd.ms-office' || type === `application/wps-office.${extension}`;
  return isOffice ? officeTypeOf(extension) : BY_EXTENSION.get(`${type} .${extension}`);
}

function officeTypeOf(extension: string): string | undefined {
  return /^(?:do|xl|pp|po)/.test(extension) ? typesWithExtension(extension)[0] : undefined;
}
