import { isToken, trimBlanks } from '../text/ascii';

export const FORM_DATA = 'multipart/form-data';
export const URLENCODED = 'application/x-www-form-urlencoded';
export const OCTET_STREAM = 'application/octet-stream';

/** A header's value without its parameters, in lower case. */
export function leadingValue(header: string): string {
  const end = header.indexOf(';');
  return trimBlanks(end < 0 ? header : header.slice(0, end)).toLowerCase();
}

/** RFC 6838, section 4.2: each half has at most 127 characters. */
export const MAX_TYPE_LENGTH = 255;

/** Some mobile apps send the filter of their file picker, or the type of the whole request. */
export function isUntyped(type: string): boolean {
  return type === OCTET_STREAM || type.endsWith('/*') || type === FORM_DATA;
}

export function isMediaType(text: string): boolean {
  if (text.length > MAX_TYPE_LENGTH) return false;
  const slash = text.indexOf('/');
  return slash > 0 && isToken(text.slice(0, slash)) && isToken(text.slice(slash + 1));
}

/** Whether `type` is one of `patterns`, which may be `type/*`. All are in lower case. */
export function matchesType(patterns: readonly string[], type: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith('/*')
      ? pattern === '*/*' || type.startsWith(pattern.slice(0, -1))
      : pattern === type,
  );
}

/** Whether an image of this type can carry scripts, as SVG can. */
export function isActiveImage(type: string): boolean {
  return type.startsWith('image/') && (type.startsWith('image/svg') || type.endsWith('+xml'));
}

/** Like `matchesType`, for a list of allowed files. There `image/*` leaves out images with scripts. */
export function allowsType(list: readonly string[], type: string): boolean {
  return isActiveImage(type)
    ? list.includes(type) || list.includes('*/*')
    : matchesType(list, type);
}

/**
 * Commas appear when a header was set twice and joined, or when a client writes one in place of
 * `;`.
 */
const BEFORE_TYPE = /^(?:(?!boundary)[^"])*,[ \t]*(?=multipart\/)/i;
const COMMA_FOR_SEMICOLON =
  /^(multipart\/[\w.+-]+[ \t]*),|("[^"]*")|,(?=[ \t]*(?:boundary|charset)=)/gi;

/** Removes stray commas from a multipart Content-Type. Returns any other type unchanged. */
export function withoutStrayCommas(header: string): string {
  if (!header.includes(',')) return header;
  const own = header.replace(BEFORE_TYPE, '');
  if (!/^multipart\//i.test(own)) return header;
  return own.replace(
    COMMA_FOR_SEMICOLON,
    (_all, type?: string, quoted?: string) => quoted ?? `${type ?? ''};`,
  );
}

const BINARY_TYPE = new RegExp(
  '^(?:(?:image|audio|video)/(?!svg|.*\\+(?:xml|json)$)|application/(?:octet-stream|ogg|java-archive|' +
    '(?:x-|vnd\\.)?(?:pdf|g?zip|zip-compressed|tar|gtar|bzip2?|xz|zstd|7z-compressed|rar|rar-compressed|compressed)|' +
    '.*\\+zip|vnd\\.(?:openxmlformats-officedocument|oasis\\.opendocument)\\.[^+]*)$)',
);

/** Whether content of this type is never text: images, sound, video, PDF and archives. */
export function isBinaryType(type: string): boolean {
  return BINARY_TYPE.test(type);
}

export function isJsonType(type: string | undefined): boolean {
  return type === 'application/json' || type?.endsWith('+json') === true;
}

export function isTextual(type: string): boolean {
  return /^text\/|[/+](?:xml|json|javascript)$/.test(type);
}
