import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import { isAnyArrayBuffer, isUint8Array } from 'node:util/types';
import { toBuffer } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import { wasDumpedWithoutBody } from '../../platform/node-internals';
import { findCharset } from '../../text/charset';
import { signalOf } from './connection';
import { isStillCompressed } from './decompression';
import { IterableTransport } from './iterable-transport';
import { replayedBytes } from './replay';
import { type BodyStream, StreamTransport } from './stream-transport';
import type { Transport } from './transport';
import { webStreamTransport } from './web-stream';

/** A body and its headers, from anywhere. Chunks are kept, so they must not be reused. */
export interface PlainSource {
  /** Header names may be in any case. */
  headers: Headers | Record<string, string | string[] | undefined>;
  /** The bytes, at once or in chunks. */
  body: Uint8Array | ArrayBuffer | AsyncIterable<Uint8Array> | null;
}

/** What `parse` and `parts` read: a Node or Fetch request or response, or headers and a body. */
export type Source = IncomingMessage | Http2ServerRequest | Request | Response | PlainSource;

/** The members of a source that are used here. */
interface SourceLike {
  headers?: unknown;
  body?: unknown;
  rawBody?: unknown;
  bodyUsed?: boolean;
  method?: unknown;
  type?: unknown;
  signal?: unknown;
}

export interface OpenedSource {
  transport: Transport;
  /** The Content-Encoding, if the bytes still need to be decompressed. */
  encoding: string | undefined;
  /** The declared number of bytes. */
  length: number | undefined;
}

/** The headers under lower-case names. */
export function headersOf(source: Source): IncomingHttpHeaders {
  const headers = (source as SourceLike | undefined)?.headers;
  if (typeof headers !== 'object' || headers === null) {
    throw new TypeError('The source must be a request, a response or { headers, body }.');
  }
  if (isStream(source)) return headers as IncomingHttpHeaders;
  const entries: [string, unknown][] =
    Symbol.iterator in headers ? [...(headers as Headers)] : Object.entries(headers);
  return Object.fromEntries(
    entries
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name.toLowerCase(), [value].flat().join(', ')]),
  );
}

/** Some clients mistakenly put their charset in the Content-Encoding header. */
export function charsetIn(encoding: string | undefined): string | undefined {
  const isCompression = !encoding || /^(?:identity|gzip|deflate|br)$/.test(encoding);
  return isCompression ? undefined : findCharset(encoding);
}

export function openSource(source: SourceLike, headers: IncomingHttpHeaders): OpenedSource {
  const declaredEncoding = headers['content-encoding']?.trim().toLowerCase();
  const encoding =
    declaredEncoding && declaredEncoding !== 'identity' && !charsetIn(declaredEncoding)
      ? declaredEncoding
      : undefined;
  const declaredLength = Number(headers['content-length'] ?? NaN);
  const length = declaredLength >= 0 ? declaredLength : undefined;

  if (isStream(source)) {
    // `complete` and `body` do not prove that the stream was read: serverless-http sets both on an
    // unread one.
    if (!wasRead(source)) return { transport: new StreamTransport(source), encoding, length };
    const kept = keptBytes(source);
    if (!kept) throw alreadyRead();
    const bytes = toBuffer(kept);
    const isCompressed = encoding && isStillCompressed(bytes, encoding);
    return fromBytes(bytes, isCompressed ? encoding : undefined);
  }

  const { body } = source;
  if (body === null) {
    const transport = new IterableTransport([].values(), signalOf(source));
    // The response to a HEAD request has a length, but no body.
    return { transport, encoding: undefined, length: source.method === undefined ? 0 : length };
  }
  if (isUint8Array(body)) return fromBytes(toBuffer(body), encoding);
  if (isAnyArrayBuffer(body)) return fromBytes(Buffer.from(body), encoding);
  const transport = transportFor(source);
  // fetch() decompresses a response, but leaves its headers as they came.
  const wasFetched = source.type === 'basic' || source.type === 'cors';
  if (wasFetched && encoding) return { transport, encoding: undefined, length: undefined };
  return { transport, encoding, length };
}

/** Whether something else has read the stream, and has not kept its bytes. */
export function isConsumed(source: SourceLike): boolean {
  return isStream(source) && wasRead(source) && !keptBytes(source);
}

/** `body` comes last, because on Vercel it is a getter that parses the body, and may throw. */
function keptBytes(source: SourceLike & BodyStream): Uint8Array | undefined {
  if (wasDumpedWithoutBody(source)) return Buffer.alloc(0);
  return replayedBytes(source) ?? [source.rawBody, source.body].find(isUint8Array);
}

function transportFor(source: SourceLike): Transport {
  const { body, bodyUsed, method } = source;
  if (isStream(body)) {
    if (wasRead(body)) throw alreadyRead();
    return new StreamTransport(body);
  }
  if (typeof body === 'object' && body !== null && 'getReader' in body) {
    const stream = body as ReadableStream<unknown>;
    if (bodyUsed || stream.locked) throw alreadyRead();
    return webStreamTransport(stream, method !== undefined, signalOf(source));
  }
  if (typeof body === 'object' && body !== null && Symbol.asyncIterator in body) {
    return new IterableTransport((body as AsyncIterable<unknown>)[Symbol.asyncIterator]());
  }
  throw new TypeError('The body must be bytes or an async iterable of bytes.');
}

function fromBytes(bytes: Buffer, encoding: string | undefined): OpenedSource {
  return { transport: new IterableTransport([bytes].values()), encoding, length: bytes.length };
}

function isStream(value: unknown): value is BodyStream {
  return typeof (value as Partial<BodyStream> | undefined)?.resume === 'function';
}

function wasRead(stream: BodyStream): boolean {
  return stream.readableDidRead || (stream.readableEnded && !stream.aborted);
}

function alreadyRead(): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    'Something else has already read the body. Put partwise before it, or have it keep the bytes ' +
      "as a Buffer in req.rawBody. If it is a framework's own parser, as in Fastify, turn that off for this route.",
  );
}
