import { format as formatBytes } from 'bytes';

const TOO_LARGE = 'entity.too.large';
const UNREADABLE = 'entity.parse.failed';
const REJECTED = 'entity.verify.failed';

type Entry = readonly [status: number, type: string, message: string];

const ERRORS = {
  MISSING_BOUNDARY: [400, UNREADABLE, 'The Content-Type header has no boundary.'],
  MALFORMED_BODY: [400, UNREADABLE, 'The body is malformed.'],
  UNEXPECTED_END: [400, UNREADABLE, 'The body ended before its closing boundary.'],
  REQUEST_ABORTED: [400, 'request.aborted', 'The connection closed before the body had arrived.'],
  UNSUPPORTED_ENCODING: [400, 'encoding.unsupported', 'The encoding is not supported.'],
  TYPE_NOT_ALLOWED: [400, REJECTED, 'The type of a file is not allowed.'],
  TYPE_MISMATCH: [400, REJECTED, 'The content of a file does not match its type.'],
  UNEXPECTED_FILE: [400, REJECTED, 'A file was sent in a field that takes none.'],
  MISSING_FILE: [400, REJECTED, 'A required file is missing.'],
  FILE_TOO_SMALL: [400, REJECTED, 'A file is too small.'],
  INVALID_FORM: [400, REJECTED, 'The form is not valid.'],
  NOT_MULTIPART: [400, 'entity.type.unsupported', 'The body is not multipart/form-data.'],
  REQUEST_TIMEOUT: [408, 'request.timeout', 'The client stopped sending the body.'],
  BODY_TOO_LARGE: [413, TOO_LARGE, 'The body is too large.'],
  FILE_TOO_LARGE: [413, TOO_LARGE, 'A file is too large.'],
  FIELD_TOO_LARGE: [413, TOO_LARGE, 'A field is too large.'],
  HEADER_TOO_LARGE: [413, TOO_LARGE, 'The headers of a part are too large.'],
  TOO_MANY_PARTS: [413, TOO_LARGE, 'The body has too many parts.'],
  TOO_MANY_FILES: [413, TOO_LARGE, 'The form has too many files.'],
  TOO_MANY_FIELDS: [413, TOO_LARGE, 'The form has too many fields.'],
  BODY_ALREADY_READ: [500, 'stream.not.readable', 'The body has already been read.'],
  STORAGE_FAILED: [500, 'storage.failed', 'A file could not be stored.'],
  SERVER_BUSY: [503, 'server.busy', 'The server has no free memory for this upload now.'],
} as const satisfies Record<string, Entry>;

/** Every value of {@link MultipartError.code}. */
export type ErrorCode = keyof typeof ERRORS;

/** One reason why a form was rejected. */
export interface Issue {
  /** Where the problem is, such as `['address', 'city']`. Empty for the whole form. */
  path: (string | number)[];
  /** What is wrong there, in English. */
  message: string;
  /**
   * The `MultipartError` of a broken rule, or the validator's own issue. Use it to translate the
   * message. It may hold what the client sent, so it does not show in JSON or in logs.
   */
  cause?: unknown;
}

/** What an error can carry besides its code and message. */
export interface ErrorDetails {
  /** The name of the field that caused the error. */
  fieldName?: string;
  /** The name of the file that caused the error. */
  filename?: string;
  /** The limit that was exceeded, in bytes or as a count. */
  limit?: number;
  /** Each reason why the form is not valid. */
  issues?: Issue[];
  /** The error behind this one. */
  cause?: unknown;
}

/**
 * The error for a rejected request (4xx), or for a server that could not take it (5xx).
 *
 * @example
 * throw new MultipartError('INVALID_FORM', 'That album is full.', { fieldName: 'album' });
 */
export class MultipartError extends Error {
  /** What went wrong, for programs. */
  readonly code: ErrorCode;
  /** The HTTP status for the response. */
  readonly status: number;
  /** The same as `status`. */
  readonly statusCode: number;
  /** Whether the message is meant for the client: true for every 4xx. */
  readonly expose: boolean;
  /** The kind of error in body-parser's terms, such as `entity.too.large`. */
  readonly type: string;
  /** The name of the field that caused the error. */
  declare readonly fieldName?: string;
  /** The name of the file that caused the error. */
  declare readonly filename?: string;
  /** The limit that was exceeded, in bytes, in milliseconds or as a count. */
  declare readonly limit?: number;
  /** For `INVALID_FORM`, and with `allErrors`: each reason, by path. */
  declare readonly issues?: Issue[];
  /** The text fields that were read before the error, as sent. Hidden from JSON and logs. */
  declare readonly fields: Record<string, string | string[]>;
  /** What went wrong while the request's files were being removed, if anything did. */
  declare readonly cleanupErrors?: unknown[];

  constructor(code: ErrorCode, message?: string, details: ErrorDetails = {}) {
    if (!Object.hasOwn(ERRORS, code)) throw new TypeError(`Unknown error code ${code}.`);
    const [status, type, defaultMessage] = ERRORS[code];
    super(message ?? defaultMessage, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.status = this.statusCode = status;
    this.expose = status < 500;
    this.type = type;
    if (details.fieldName !== undefined) this.fieldName = details.fieldName;
    if (details.filename !== undefined) this.filename = details.filename;
    if (details.limit !== undefined) this.limit = details.limit;
    if (details.issues !== undefined) this.issues = details.issues;
  }
}
MultipartError.prototype.name = 'MultipartError';

/** Fields may contain passwords, so they are kept in a WeakMap, where no serializer finds them. */
const fieldsOf = new WeakMap<object, unknown>();
Object.defineProperty(MultipartError.prototype, 'fields', {
  configurable: true,
  get(this: object): unknown {
    return fieldsOf.get(this) ?? Object.create(null);
  },
  set(this: object, fields: unknown) {
    fieldsOf.set(this, fields);
  },
});

/** Kept as a string: compiling it as a regex literal would add 2 ms to every start. */
const UNPRINTABLE = String.raw`[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]`;

/** Makes client text safe for a message or a log: shortens it, and replaces control characters. */
export function excerpt(text: string, maxLength = 60): string {
  const short = truncate(text, maxLength);
  return /^[ -~]*$/.test(short) ? short : short.replace(new RegExp(UNPRINTABLE, 'gu'), '?');
}

export function truncate(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
}

/** A cause may hold what the client sent. As a hidden getter, it stays out of JSON and logs. */
export function withCause(issue: Issue, getCause: () => unknown): Issue {
  let cause: unknown;
  return Object.defineProperty(issue, 'cause', {
    configurable: true,
    get: () => (cause ??= getCause()),
    set: (value: unknown) => (cause = value),
  });
}

export function quote(text: string): string {
  return `"${excerpt(text)}"`;
}

export function describeSize(size: number): string {
  if (size >= 1024) return formatBytes(size, { unitSeparator: ' ' }) ?? String(size);
  return size === 1 ? '1 byte' : `${size} bytes`;
}

export function malformed(message: string, details?: ErrorDetails): MultipartError {
  return new MultipartError('MALFORMED_BODY', message, details);
}

/** `next` treats a falsy value as success, which would let a rejected request through. */
export function asFailure(thrown: unknown): unknown {
  if (thrown) return thrown;
  return new Error('A hook rejected the request without giving an error.');
}

/** The `code` of a system error. Such errors are not always `instanceof Error`. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}

/** Reports an error that occurs after `next` has been called, as a process warning. */
export function warnOfLateError(message: string, cause: unknown): void {
  const detail = (cause as Partial<Error> | undefined)?.message;
  process.emitWarning(
    Object.assign(new Error(message, { cause }), { name: 'PartwiseWarning', detail }),
  );
}

export function warnOfLeftover(cause: unknown): void {
  warnOfLateError('An uploaded file could not be cleaned up.', cause);
}
