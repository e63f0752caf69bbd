import { malformed, quote } from '../../errors';
import {
  isBinaryType,
  isMediaType,
  leadingValue,
  withoutStrayCommas,
} from '../../media-types/media-type';
import { isBlank, isToken, trimBlanks } from '../../text/ascii';
import { resolveCharset } from '../charset-policy';
import type { ParseContext } from '../context';
import type { Warn, Warning } from '../warnings';
import { costOfLines, costOfParameters, FAILED_DECODING } from './header-cost';
import { filenameIn, nameIn } from './names';
import { parseParameters } from './parameters';

/** A part's headers by lower-case name. Repeated headers are joined with a comma. */
export type PartHeaders = Record<string, string | undefined>;

/** What a part's headers say. */
export interface PartHead {
  isFile: boolean;
  name: string;
  /** The size of the name in UTF-8. */
  nameSize: number;
  filename: string | undefined;
  type: string | undefined;
  /** The standard name of the part's own charset. */
  charset: string | undefined;
  transferEncoding: string | undefined;
  headers: PartHeaders;
  /**
   * The whole content as text, if the fast path decoded it with the headers. The bytes are still
   * emitted as data.
   */
  text: string | undefined;
  /** How many bytes of the body are not this part's content, if it is the last part. */
  otherBytes: number;
}

/**
 * An empty prototype, so that any header name is plain data. Objects with it are cheaper to create
 * than `Object.create(null)`.
 */
const NO_MEMBERS = Object.freeze(Object.create(null) as object);

export function createHeaders(): PartHeaders {
  return Object.create(NO_MEMBERS) as PartHeaders;
}

/** If one of these headers is repeated, the first counts and the second causes a warning. */
const SINGLE_HEADERS = new Set(['content-type', 'content-transfer-encoding']);

const DECODING_FAILURES = new Set(['WRONG_CHARSET', 'UNKNOWN_CHARSET', 'BROKEN_EXTENDED_VALUE']);

/** Reads a header block, given as its lines in Latin-1. */
export function parseHead(lines: string[], isForm: boolean, context: ParseContext): PartHead {
  // Warnings wait until the name of their field is known.
  const pending = new Map<Warning['code'], string>();
  const warn: Warn = (code, message) => {
    const hasFailed =
      code === 'FALLBACK_CHARSET' ? context.charsets.requestCharset : DECODING_FAILURES.has(code);
    if (hasFailed) context.counters.countHeaderCost(FAILED_DECODING);
    pending.set(code, message);
  };

  context.counters.countHeaderCost(costOfLines(lines.length));
  const headers = parseHeaders(unfold(lines, warn), context, warn);
  const head = interpretHeaders(headers, isForm, context, warn);
  if (!isForm) {
    // Both are standard in mail, so they cause no warning outside a form.
    pending.delete('FOLDED_HEADER');
    pending.delete('ENCODED_WORD');
  }
  for (const [code, message] of pending) context.log.warn(code, message, head.name);
  return head;
}

function unfold(lines: string[], warn: Warn): string[] {
  const joined: string[] = [];
  for (const line of lines) {
    if (isBlank(line.charCodeAt(0)) && joined.length > 0) {
      warn('FOLDED_HEADER', 'A header is folded over several lines.');
      joined.push(`${joined.pop() ?? ''}${line}`);
    } else {
      joined.push(line);
    }
  }
  return joined;
}

function parseHeaders(lines: string[], context: ParseContext, warn: Warn): PartHeaders {
  const headers = createHeaders();
  for (const line of lines) {
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase();
    // Otherwise a delimiter whose boundary contains a colon would be read as a header.
    if (!isToken(name) || name.startsWith('--')) throw notAHeader(line);

    // Decoded before it is scanned: in Shift_JIS, a backslash can be half of a character.
    let value = trimBlanks(line.slice(colon + 1));
    if (/[^ -~]/.test(value)) {
      value = context.charsets.decodeHeader(Buffer.from(value, 'latin1'), warn);
    }

    const earlier = headers[name];
    if (earlier === undefined) headers[name] = value;
    else if (name === 'content-disposition') {
      throw malformed('A part has two Content-Dispositions.');
    } else if (!SINGLE_HEADERS.has(name)) headers[name] = `${earlier}, ${value}`;
    else warn('REPEATED_HEADER', `A part has a second ${name} header, ${quote(value)}.`);
  }
  return headers;
}

export function notAHeader(line: string): Error {
  return malformed(
    `The line ${quote(line)} is not a header. A blank line must follow a part's headers.`,
  );
}

export function noDisposition(): Error {
  return malformed('A part has no "Content-Disposition: form-data" header.');
}

const MAIL_DISPOSITIONS = new Set(['attachment', 'inline', 'file']);

export function interpretHeaders(
  headers: PartHeaders,
  isForm: boolean,
  context: ParseContext,
  warn: Warn,
): PartHead {
  const disposition = headers['content-disposition'] ?? '';
  const kind = leadingValue(disposition);
  if (isForm && kind !== 'form-data' && !MAIL_DISPOSITIONS.has(kind)) throw noDisposition();
  const contentType = headers['content-type'] ?? '';
  context.counters.countHeaderCost(costOfParameters(disposition) + costOfParameters(contentType));
  const parameters = parseParameters(disposition, warn);
  const name = nameIn(parameters, warn);
  if (isForm && name === undefined) {
    throw malformed('A part has no name in its Content-Disposition.');
  }
  if (isForm && kind !== 'form-data') {
    warn('WRONG_DISPOSITION', `A part's disposition is ${quote(kind)} instead of "form-data".`);
  }
  const filename = filenameIn(parameters, context.settings.decodeFilenames, warn);

  const isNested = filename === undefined && /^multipart\//i.test(contentType);
  const type = declaredType(isNested ? withoutStrayCommas(contentType) : contentType, warn);
  return {
    isFile: isForm
      ? filename !== undefined || (type !== undefined && isBinaryType(type))
      : filename !== undefined || !type?.startsWith('multipart/'),
    name: name ?? '',
    nameSize: Buffer.byteLength(name ?? ''),
    filename,
    type,
    charset: resolveCharset(parseParameters(contentType, warn).get('charset'), warn),
    transferEncoding: headers['content-transfer-encoding']?.toLowerCase(),
    headers,
    text: undefined,
    otherBytes: 0,
  };
}

function declaredType(contentType: string, warn: Warn): string | undefined {
  const type = leadingValue(contentType);
  if (isMediaType(type)) return type;
  // If kept, "image/png,text/html" would pass the check for an image and then be served as HTML.
  if (type !== '') warn('INVALID_TYPE', `${quote(type)} is not a media type.`);
  return undefined;
}
