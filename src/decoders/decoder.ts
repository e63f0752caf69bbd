import type { IncomingHttpHeaders } from 'node:http';

/** Reads one kind of body as a form. The same limits, rules and storage apply to what it yields. */
export interface Decoder {
  /** Whether it reads this media type, which is in lower case and has no parameters. */
  matches(type: string, headers: IncomingHttpHeaders): boolean;
  /** Yields the fields and files in order. To reject the body, it throws a `MultipartError`. */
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
  /** The limits on text, for a decoder that collects values itself and must stop in time. */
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
  fields: Record<string, unknown> | undefined;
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
  /**
   * The client's name for the file.
   * @default the filename in a Content-Disposition in `headers`
   */
  filename?: string;
  /**
   * The media type.
   * @default the Content-Type in `headers`
   */
  type?: string;
  /** These become `file.headers`. */
  headers?: Record<string, string | undefined>;
}

/** What a decoder yields. */
export type DecodedPart = DecodedField | DecodedFile;
