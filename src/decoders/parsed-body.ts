// Handles a request that `express.json()` or `express.urlencoded()` has already read. Their
// `req.body` is encoded again and read like any other body, so the same limits and rules apply.
import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { isPlainObject } from '../checks/guards';
import { malformed, type MultipartError, quote } from '../errors';
import { bareName } from '../form/grouping';
import { MAX_NESTING, nestedTooDeep } from '../form/nesting';
import { leadingValue } from '../media-types/media-type';
import { isConsumed, type Source } from '../request/sources/source';
import { jsonTooDeep } from '../json/json-reader';
import { BUILT_IN, type Decoder } from './decoder';

/** A replacement source for a request whose own bytes are gone. */
export interface ParsedBody {
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** `req.body` itself. */
  value: unknown;
}

/** Undefined if the request can still be read, or if `req.body` does not hold its content. */
export function findParsedBody(
  req: Source,
  headers: IncomingHttpHeaders,
  decoder: Decoder,
): ParsedBody | undefined {
  const format = decoder[BUILT_IN]?.is;
  if ((format !== 'json' && format !== 'urlencoded') || !isConsumed(req)) return undefined;
  const length = Number(headers['content-length']);
  const { body: value } = req as { body?: unknown };
  if (value === undefined) return undefined;
  const isSurelyEmpty = length < (format === 'json' ? SHORTEST_JSON : 1);
  if (!isSurelyEmpty && mayBePlaceholder(req, value)) {
    if (hasOtherReader(req as Readable)) return undefined;
    throw mayNotBeEmpty();
  }
  if (format === 'urlencoded' && !isPlainObject(value)) return undefined;

  // express.json() turns an empty body into `{}`.
  const text = length === 0 ? '' : format === 'json' ? toJson(value) : toQuery(value as object);
  const type = leadingValue(headers['content-type'] ?? '');
  const own = { 'content-type': `${type}; charset=utf-8`, 'content-encoding': undefined };
  return { headers: { ...headers, ...own }, body: Buffer.from(text), value };
}

/** No JSON object with a member is shorter than this. */
const SHORTEST_JSON = '{"":0}'.length;

/**
 * The body parsers of Express 4 set `req.body = {}` even on a request that they skip, and mark one
 * that they read with `_body`. body-parser 2 does neither, and Express 5 has no `req.param`.
 */
function mayBePlaceholder(req: object, value: unknown): boolean {
  const isEmpty = isPlainObject(value) && Object.keys(value).length === 0;
  return isEmpty && 'param' in req && !('_body' in req);
}

/** body-parser removes its listeners when it is done. */
function hasOtherReader(req: Readable): boolean {
  return ['data', 'readable', 'end'].some((event) => req.listenerCount(event) > 0);
}

function mayNotBeEmpty(): MultipartError {
  return malformed(
    'An earlier middleware read the body and left an empty object, which may not be what was sent. ' +
      'Send an empty object as {} with a Content-Length, or mount partwise before that middleware.',
  );
}

function toJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    const isStackOverflow = (error as Error).name === 'RangeError';
    throw isStackOverflow ? jsonTooDeep() : error;
  }
}

function toQuery(fields: object): string {
  return Object.entries(fields)
    .flatMap(([name, value]) => toPairs(name, value, 0))
    .join('&');
}

/** Undoes the nesting of `extended: true`. */
function toPairs(name: string, value: unknown, depth: number): string[] {
  if (depth > MAX_NESTING) throw nestedTooDeep(name);
  if (typeof value === 'string' || typeof value === 'number') {
    return [`${escapeText(name)}=${escapeText(String(value))}`];
  }
  if (Array.isArray(value) && value.every((item) => typeof item === 'string')) {
    const listName = value.length === 1 ? `${bareName(name)}[]` : name;
    return value.flatMap((item) => toPairs(listName, item, depth));
  }
  if (Array.isArray(value) || isPlainObject(value)) {
    return Object.entries(value).flatMap(([key, item]) =>
      toPairs(`${name}[${key}]`, item, depth + 1),
    );
  }
  // Express makes up a `true` when a name is used both with and without brackets.
  throw malformed(`The field ${quote(name)} is not text. Check for names that conflict.`);
}

function escapeText(text: string): string {
  return text.replace(/[%&+=]/g, encodeURIComponent);
}
