// Reads names and values as multer does. Where it would ignore a charset that the client names, that is used.
// eslint-disable-next-line @typescript-eslint/no-require-imports -- a default import would add a helper file to every start
import appendField = require('append-field');
import type { CharsetPolicy } from '../../parser/charset-policy';
import { parametersOf } from '../../parser/headers/content-type';
import type { PartHead } from '../../parser/headers/part-head';
import { ASCII, decodeAs, findSentCharset, LATIN1 } from '../../text/charset';
import { MulterError } from '../errors';
import type { CheckedLimits } from '../limits';

const LATIN1_LABEL = /^(?:latin1|iso[-_]?8859-?1(?::1987)?)$/i;
const BUFFER_ENCODING = /^(?:utf-?16le|ucs-?2|base64)$/i;

/** The charset for a label, as `decodeAs` takes it. */
export function charsetOf(label: string | undefined): string | undefined {
  if (!label) return undefined;
  return LATIN1_LABEL.test(label) ? LATIN1 : findSentCharset(label);
}

/** `formLabel` is the value of an earlier `_charset_` field. */
export function decodeValue(
  bytes: Buffer,
  { name, headers }: PartHead,
  defaultLabel: string | undefined,
  formLabel: string | undefined,
  charsets: CharsetPolicy,
): string {
  const contentType = headers['content-type'];
  const label = (contentType && parametersOf(contentType).get('charset')) ?? defaultLabel;
  if (label && BUFFER_ENCODING.test(label)) return bytes.toString(label as BufferEncoding);
  const charset = charsetOf(label);
  return (
    decodeAs(bytes, charset ?? 'utf-8') ??
    charsets.tryDecoding(bytes, formLabel && findSentCharset(formLabel), name, () => undefined)
      ?.text ??
    bytes.toString(charset === ASCII ? 'latin1' : 'utf8')
  );
}

/** The parser has undone the escapes that browsers write. multer also takes them in lower case. */
export function unescapeName(name: string): string {
  return name.includes('%') ? name.replace(/%(?:22|0[ad])/gi, decodeURIComponent) : name;
}

/** Unlike `file.filename` in partwise, this keeps control characters. */
export function withoutFolders(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1);
  return name === '.' || name === '..' ? '' : name;
}

/** The length of a name as it was sent, with its escapes. By default multer counts bytes. */
export function sentLength({ name, headers }: PartHead, countsBytes: boolean): number {
  const sent = parametersOf(headers['content-disposition'] ?? '').get('name') ?? name;
  return countsBytes ? Buffer.byteLength(sent) : sent.length;
}

/** append-field takes any other name as one key. */
const PATH = /^[^[]+(?:\[[^\]]+\])*(?:\[\])?$/;

/** Adds a field to `req.body`. Returns an error if its name is not allowed. */
export function addField(
  body: unknown,
  name: string,
  value: string,
  limits: CheckedLimits,
): MulterError | undefined {
  const hasBrackets = name.includes('[');
  if (hasBrackets) {
    if (name.split('[').length - 1 > limits.fieldNestingDepth) {
      return new MulterError('LIMIT_FIELD_NESTING', name);
    }
    const indexes = name.match(/(?<=\[)\d+(?=\])/g) ?? [];
    if (indexes.some((index) => Number(index) > limits.fieldArrayIndexLimit) && PATH.test(name)) {
      return new MulterError('LIMIT_FIELD_ARRAY_INDEX', name);
    }
  }
  try {
    const fields = body as Record<string, unknown>;
    if (hasBrackets || fields[name] !== undefined) appendField(fields, name, value);
    else fields[name] = value;
    return undefined;
  } catch {
    return new MulterError('INVALID_FIELD_NAME', name);
  }
}
