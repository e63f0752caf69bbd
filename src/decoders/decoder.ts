import type { IncomingHttpHeaders } from 'node:http';

/** Reads one kind of body as a form. What it yields meets the same limits, rules and storage. */
export interface Decoder {
  /** Whether it reads this media type, which is in lower case and has no parameters. */
  matches(type: string, headers: IncomingHttpHeaders): boolean;
  /** Yields the fields and files in order. To refuse the body, it throws a `MultipartError`. */
  decode(input: DecoderInput): AsyncIterable<DecodedPart>;
  /** @internal */
  readonly [BUILT_IN]?: BuiltIn;
}

/** Marks the decoders of this package. @internal */
export const BUILT_IN = Symbol('partwise.decoder');

/** @internal */
export type BuiltIn =
  | { is: 'json' }
  | { is: 'urlencoded' }
  | { is: 'raw file'; fieldName: string; types: readonly string[] };

/** The body that a decoder reads, through either `content` or `text()`. */
export interface DecoderInput {
  /** The request's headers. */
  readonly headers: IncomingHttpHeaders;
  /** The bytes as they arrive, decompressed and within `limit`. */
  readonly content: AsyncIterable<Buffer>;
  /** For a decoder that gathers values itself, and must stop before it holds too much. */
  readonly limits: { readonly maxFieldSize: number; readonly maxTotalFieldSize: number };
  /** The whole body as text, within `maxTotalFieldSize`. */
  text(): Promise<string>;
  /** Decodes bytes by the declared charset, then UTF-8, then `fallbackCharset`. */
  decodeText(bytes: Uint8Array, fieldName?: string): string;
  /** @internal */
  readonly json: JsonChannel;
}

/** What `json()` needs beyond the public input, because its values are not all text. @internal */
export interface JsonChannel {
  readonly maxParts: number;
  /** The body, if an earlier middleware has parsed it. */
  readonly parsedBody: unknown;
  /** The decoder sets this. The schema then gets it in place of the text fields. */
  fields: object | undefined;
}

/** A text field from a decoder. */
export interface DecodedField {
  /** The field's name. */
  fieldName: string;
  /** Its text. */
  value: string;
}

/** A file from a decoder. Its content is read to the end before the next part is asked for. */
export interface DecodedFile {
  /** The field's name. */
  fieldName: string;
  /** The bytes, at once or in chunks. */
  content: Uint8Array | AsyncIterable<Uint8Array>;
  /** Default: the one in a Content-Disposition among `headers`. */
  filename?: string;
  /** Default: the Content-Type among `headers`. */
  type?: string;
  /** Become `file.headers`. */
  headers?: Record<string, string | undefined>;
}

/** What a decoder yields. */
export type DecodedPart = DecodedField | DecodedFile;
