import type { IncomingMessage } from 'node:http';
import type { Size } from '../checks/option-checks';
import type { Decoder } from '../decoders/decoder';
import type { FileInfo } from '../form/file-info';
import type { Detector } from '../rules/content-check';
import type { FileRule, FileRules } from '../rules/file-rules';
import type { StandardSchema } from '../rules/schema';
import type { FileContext, Storage } from '../storage/storage';
import type { FormOf, NoInfer } from './inference';

/** Limits are inclusive, and `Infinity` lifts one. */
export interface Limits {
  /**
   * The whole body, as it arrives and after decompression. Default `'10mb'`, or 1mb more than the
   * largest `maxFileSize` or rule's `maxSize` if that is more. `BODY_TOO_LARGE`.
   */
  limit?: Size;
  /** All parts, including skipped and nested ones. Default 1000. `TOO_MANY_PARTS`. */
  maxParts?: number;
  /** Files. Default 100. `TOO_MANY_FILES`. */
  maxFiles?: number;
  /** Text fields. By default only `maxParts` bounds them. `TOO_MANY_FIELDS`. */
  maxFields?: number;
  /** Each file. By default only `limit` bounds it. `FILE_TOO_LARGE`. */
  maxFileSize?: Size;
  /** Each file. Default 0. `FILE_TOO_SMALL`. */
  minFileSize?: Size;
  /** Each text value. By default only `maxTotalFieldSize` bounds it. `FIELD_TOO_LARGE`. */
  maxFieldSize?: Size;
  /** The names and values of all text fields together. Default `'10mb'`. `FIELD_TOO_LARGE`. */
  maxTotalFieldSize?: Size;
  /** One part's headers, with the blank line after them. Default `'16kb'`. `HEADER_TOO_LARGE`. */
  maxHeaderSize?: Size;
  /** The types that files may have, exact or as `image/*`. Default: any. `TYPE_NOT_ALLOWED`. */
  allowedMimeTypes?: readonly string[];
}

/** How far a body has come, in bytes as they were sent. */
export interface Progress {
  /** Bytes so far. */
  received: number;
  /** The Content-Length, if there is one. */
  total: number | undefined;
}

/** The options that every entry point takes. */
export interface CommonOptions<Rules = FileRules> extends Limits {
  /** Refuse what would otherwise be a warning. Default false. `MALFORMED_BODY`. */
  strict?: boolean;
  /**
   * The charset of text that is not UTF-8 and names no other. Default: the request's `charset`,
   * then `'windows-1252'`. With `false`, such text is `MALFORMED_BODY`.
   */
  fallbackCharset?: string | false;
  /** Percent-decode whole filenames, as aiohttp expects. Default false. Raises no error. */
  decodeFilenames?: boolean;
  /**
   * The file fields that the form has; `{}` allows none. Default: any.
   * `UNEXPECTED_FILE`, and the error of each rule.
   */
  files?: Rules & NoInfer<WithoutUnknownKeys<Rules>>;
}

/** An inferred type escapes the compiler's own check for misspelt keys. */
type WithoutUnknownKeys<Rules> = {
  [Name in keyof Rules]: Record<Exclude<keyof Rules[Name], keyof FileRule>, never>;
};

/** The options of `parts`. */
export interface PartsOptions<
  Req = IncomingMessage,
  Rules = FileRules,
> extends CommonOptions<Rules> {
  /** Gives limits for this request, which replace the others. Default: none. A throw refuses it. */
  limitsFor?(req: Req): Limits | undefined | Promise<Limits | undefined>;
  /** Called as bytes arrive. Default: none. A throw refuses the request. */
  onProgress?(progress: Progress, req: Req): unknown;
  /**
   * For how many milliseconds the rest of a refused request is read and thrown away, so that its
   * client sees the answer. Then the connection is closed. Default 10000. Raises no error.
   */
  discardTimeout?: number;
  /**
   * For how many milliseconds a body may make no progress. Time in a hook or a storage does not
   * count. Default: none, or 30000 with `maxMemory`. `REQUEST_TIMEOUT` or `SERVER_BUSY`.
   */
  idleTimeout?: number;
}

/** The options of `parseBuffer`. */
export interface BufferOptions<
  Rules = FileRules,
  Output = unknown,
  Nested = boolean,
> extends CommonOptions<Rules> {
  /** Checks and converts the fields: zod, valibot or the like. Default: none. `INVALID_FORM`. */
  schema?: StandardSchema<Output>;
  /**
   * Turn text into the numbers, booleans, lists and objects that `schema` expects, by its Standard
   * JSON Schema. Default false. What cannot be converted is left for `schema` to refuse.
   */
  coerce?: boolean;
  /**
   * Read on past a part that breaks a rule, and run `schema` too. The error is the first error,
   * with all of them in `issues`. Default false.
   */
  allErrors?: boolean;
  /** Expand names such as `a[b][0]`, up to 10 levels. Default false. `INVALID_FORM`. */
  nested?: Nested;
  /** An algorithm such as `'sha256'`, for `file.hash`. Default: none. Raises no error. */
  hash?: string;
}

/** What `bodyDigest` returns: a Hash or an Hmac. */
export interface Digester {
  /** Takes the next bytes. */
  update(bytes: Buffer): unknown;
  /** Gives the result. */
  digest(): Buffer;
}

/** The options of `parse`. The type parameters are inferred. */
export interface ParseOptions<
  Rules = FileRules | undefined,
  Output = unknown,
  Nested = boolean,
  Members extends object = object,
  Req = IncomingMessage,
>
  extends BufferOptions<Rules, Output, Nested>, PartsOptions<Req, Rules> {
  /** Where file content goes. Default: memory. `STORAGE_FAILED`. */
  storage?: Storage<Members>;
  /** Check each file's first bytes against its type. Default false. `TYPE_MISMATCH`. */
  verifyContent?: boolean | Detector;
  /** Runs before a file is checked and stored. `false` skips it, a throw refuses the request. Default: none. */
  filterFile?(file: FileInfo, context: FileContext<Req>): unknown;
  /** Runs after `schema`, before any file is published. A throw refuses the request. Default: none. */
  validateForm?(form: NoInfer<FormOf<Rules, Output, Nested, Members>>, req: Req): unknown;
  /** Gives a Hash or Hmac to feed the body as received, for `form.digest`. Default: none. A throw refuses the request. */
  bodyDigest?(req: Req): Digester | Promise<Digester>;
  /** Keep the body as received in `form.rawBody`, in memory. Default false. Raises no error. */
  keepRawBody?: boolean;
  /** Other kinds of body to read as a form. Default: none. They raise the errors of a form. */
  decoders?: readonly Decoder[];
}

/** The options of the middleware. The type parameters are inferred. */
export interface Options<
  Rules = FileRules | undefined,
  Output = unknown,
  Nested = boolean,
  Members extends object = object,
> extends ParseOptions<Rules, Output, Nested, Members> {
  /** Also give the fields as `req.body`. Default false. Raises no error. */
  setBody?: boolean;
  /**
   * A budget for the bodies that this middleware holds in memory, each until its response is over.
   * When it is spent, uploads wait. Default: none. `SERVER_BUSY` after `idleTimeout`.
   */
  maxMemory?: Size;
}
