import type { IncomingMessage } from 'node:http';
import type { Size } from '../checks/option-checks';
import type { Decoder } from '../decoders/decoder';
import type { FileInfo } from '../form/file-info';
import type { Detector } from '../rules/content-check';
import type { FileRule, FileRules } from '../rules/file-rules';
import type { StandardSchema } from '../schema/schema';
import type { FileContext, Storage } from '../storage/storage';
import type { BeforePublishing, FormOf, InMemory, NoInfer } from './inference';

/**
 * The limits on a request. A value that equals a limit is allowed, and `Infinity` removes a limit.
 */
export interface Limits {
  /**
   * The largest size of the whole body, as it arrives and after decompression. Error:
   * `BODY_TOO_LARGE`.
   * @default '10mb', or 1mb more than the largest limit that you set on text or on a file. A file's size in `schema` counts too
   */
  limit?: Size;
  /**
   * The most parts, including skipped and nested ones. Error: `TOO_MANY_PARTS`.
   * @default 1000, or 100 more than `maxFiles` and `maxFields` together
   */
  maxParts?: number;
  /**
   * The most files. Error: `TOO_MANY_FILES`.
   * @default 100, or the sum of the rules' `maxCount`
   */
  maxFiles?: number;
  /**
   * The most text fields. `maxParts` applies too. Error: `TOO_MANY_FIELDS`.
   * @default Infinity
   */
  maxFields?: number;
  /**
   * The largest size of each file. `limit` applies too. Error: `FILE_TOO_LARGE`.
   * @default Infinity
   */
  maxFileSize?: Size;
  /**
   * The smallest size of each file. Error: `FILE_TOO_SMALL`.
   * @default 0
   */
  minFileSize?: Size;
  /**
   * The largest size of each text value. `maxTotalFieldSize` applies too. Error: `FIELD_TOO_LARGE`.
   * @default Infinity
   */
  maxFieldSize?: Size;
  /**
   * The largest total size of the names and values of all text fields. Error: `FIELD_TOO_LARGE`.
   * @default '10mb', or 1mb more than `maxFieldSize`
   */
  maxTotalFieldSize?: Size;
  /**
   * The largest size of one part's headers, with the blank line after them. Error:
   * `HEADER_TOO_LARGE`.
   * @default '16kb'
   */
  maxHeaderSize?: Size;
  /**
   * The types that files may have, exact or as `image/*`, which leaves out SVG. Error: `TYPE_NOT_ALLOWED`.
   * @default any type
   */
  allowedMimeTypes?: readonly string[];
}

/** How much of a body has arrived, in bytes before decompression. */
export interface Progress {
  /** Bytes so far. */
  received: number;
  /** The Content-Length, if there is one. */
  total: number | undefined;
}

/** The options that every entry point takes. */
export interface CommonOptions<Rules = FileRules> extends Limits {
  /**
   * Reject a body that would otherwise get a warning. Error: `MALFORMED_BODY`.
   * @default false
   */
  strict?: boolean;
  /**
   * The charset for text that is not UTF-8 and names no other. `false` rejects such fields and names.
   * Error: `MALFORMED_BODY`.
   * @default none for a file, the request's `charset` for a field, and then 'windows-1252' for a name
   */
  fallbackCharset?: string | false;
  /**
   * Percent-decode whole filenames, for clients such as aiohttp.
   * @default false
   */
  decodeFilenames?: boolean;
  /**
   * The form's file fields and their rules. `{}` allows no files. A file in any other field is
   * `UNEXPECTED_FILE`.
   * @default any file, or with a `schema` the files that it checks
   */
  files?: Rules & NoInfer<WithoutUnknownKeys<Rules>>;
}

/** TypeScript does not check an inferred type for misspelt keys, so this type does. */
type WithoutUnknownKeys<Rules> = {
  [Name in keyof Rules]: Record<Exclude<keyof Rules[Name], keyof FileRule>, never>;
};

/** The options of `parts`. */
export interface PartsOptions<
  Req = IncomingMessage,
  Rules = FileRules,
> extends CommonOptions<Rules> {
  /**
   * Returns limits for one request, which replace the others. Throw to reject the request.
   * @default undefined
   */
  limitsFor?(req: Req): Limits | undefined | Promise<Limits | undefined>;
  /**
   * Called as bytes arrive. Throw to reject the request.
   * @default undefined
   */
  onProgress?(progress: Progress, req: Req): unknown;
  /**
   * For how many milliseconds the rest of a rejected request is read and thrown away, so that the
   * client can read the response. After that the connection is closed.
   * @default 10000
   */
  discardTimeout?: number;
  /**
   * For how many milliseconds a body may make no progress. Time in a hook or a storage does not
   * count. Error: `REQUEST_TIMEOUT` or `SERVER_BUSY`.
   * @default 60000, or Infinity for `parts`
   */
  idleTimeout?: number;
}

/** The options of `parseBuffer`. */
export interface BufferOptions<
  Rules = FileRules,
  Output = unknown,
  Nested = boolean,
> extends CommonOptions<Rules> {
  /**
   * A Standard Schema validator for the form, such as zod or valibot. Its output becomes
   * `fields`. Each file then needs a check in it, or a rule. Error: `INVALID_FORM` or `UNEXPECTED_FILE`.
   * @default undefined
   */
  schema?: StandardSchema<Output>;
  /**
   * Give `schema` the numbers, booleans, lists, objects and files that it expects. Text that cannot
   * be converted is left for it to reject. With `false`, it gets only text.
   * @default true if the validator has a Standard JSON Schema
   */
  coerce?: boolean;
  /**
   * Keep reading after a part breaks a rule, and run `schema` too. The error then lists every
   * problem in `issues`.
   * @default false
   */
  allErrors?: boolean;
  /**
   * Expand names such as `a[b][0]`, up to 10 levels deep. Error: `INVALID_FORM`.
   * @default false
   */
  nested?: Nested;
  /**
   * An algorithm such as `'sha256'`. Each file then has its digest in `file.hash`.
   * @default undefined
   */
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
  Members extends object = InMemory,
  Req = IncomingMessage,
>
  extends BufferOptions<Rules, Output, Nested>, PartsOptions<Req, Rules> {
  /**
   * Where the content of files goes. Error: `STORAGE_FAILED`.
   * @default memory
   */
  storage?: Storage<Members>;
  /**
   * Check each file's first bytes against its type. Error: `TYPE_MISMATCH`.
   * @default false
   */
  verifyContent?: boolean | Detector;
  /**
   * Runs before a file is checked and stored. Any falsy result except `undefined` skips the file.
   * Throw to reject the request.
   * @default undefined
   */
  filterFile?(file: FileInfo, context: FileContext<Req>): unknown;
  /**
   * Runs after `schema`, before any file is published. Throw to reject the request with your own
   * error, or return `false` for `INVALID_FORM`.
   * @default undefined
   */
  validateForm?(
    form: NoInfer<FormOf<Rules, Output, Nested, BeforePublishing<Members>>>,
    req: Req,
  ): unknown;
  /**
   * Returns a Hash or an Hmac, which gets the body as received. The result is `form.digest`. Throw
   * to reject the request.
   * @default undefined
   */
  bodyDigest?(req: Req): Digester | Promise<Digester>;
  /**
   * Keep the body as received in `form.rawBody`, in memory.
   * @default false
   */
  keepRawBody?: boolean;
  /**
   * Other kinds of body to read as a form, such as `[json(), urlencoded()]`.
   * @default []
   */
  decoders?: readonly Decoder[];
}

/** The options of the middleware. The type parameters are inferred. */
export interface Options<
  Rules = FileRules | undefined,
  Output = unknown,
  Nested = boolean,
  Members extends object = InMemory,
> extends ParseOptions<Rules, Output, Nested, Members> {
  /**
   * Also put the fields in `req.body`.
   * @default false
   */
  setBody?: boolean;
  /**
   * Remove the request's stored files if its response ends with a status of 400 or more, unless you have
   * called `form.keep()`.
   * @default false
   */
  discardOnError?: boolean;
  /**
   * A memory budget for all bodies that this middleware holds, each until its response has ended.
   * When it is used up, uploads wait. `Infinity` means no budget. Error: `SERVER_BUSY`, after
   * `idleTimeout`.
   * @default the process's shared budget of an eighth of the heap, in which a body counts until the handler is called
   */
  maxMemory?: Size;
}
