// Frameworks recognise multer's and busboy's errors by their messages, so these must not change.
import { codeOf, excerpt, MultipartError } from '../errors';
import type { DebugLog } from '../platform/debug-log';

const ERRORS = {
  LIMIT_PART_COUNT: [413, 'Too many parts'],
  LIMIT_FILE_SIZE: [413, 'File too large'],
  LIMIT_FILE_COUNT: [413, 'Too many files'],
  LIMIT_FIELD_KEY: [413, 'Field name too long'],
  LIMIT_FIELD_VALUE: [413, 'Field value too long'],
  LIMIT_FIELD_COUNT: [413, 'Too many fields'],
  LIMIT_UNEXPECTED_FILE: [400, 'Unexpected file field'],
  MISSING_FIELD_NAME: [400, 'Field name missing'],
  LIMIT_FIELD_NESTING: [400, 'Field name nesting too deep'],
  LIMIT_FIELD_ARRAY_INDEX: [400, 'Field name array index too large'],
  STREAM_DESTROYED: [400, 'File stream was destroyed'],
  INVALID_FIELD_NAME: [400, 'Invalid field name'],
} as const;

/** Every value of {@link MulterError.code}. */
export type ErrorCode = keyof typeof ERRORS;

/** The error for a request that breaks a limit, or has a file in the wrong field. */
export class MulterError extends Error {
  /** What went wrong, for programs. */
  code: ErrorCode;
  /** The name of the field that caused the error. */
  declare field?: string | undefined;
  /** The client's name for the file that caused the error. */
  declare filename?: string | undefined;
  /** 413 for a size or a count, and otherwise 400. */
  declare statusCode?: number;
  /** The same as `statusCode`. */
  declare status?: number;

  constructor(code: ErrorCode, field?: string, filename?: string) {
    super();
    const [status, message] = Object.hasOwn(ERRORS, code)
      ? ERRORS[code]
      : [400, `Unknown error: ${code}`];
    this.name = new.target.name;
    this.message = message;
    this.code = code;
    if (field) this.field = field;
    if (filename) this.filename = filename;
    withStatus(this, status);
  }
}

/**
 * Adds `statusCode`, and a `status` that follows it. They are not enumerable until the application
 * sets them, so an app that sends an error as JSON sends what it did before.
 */
export function withStatus(error: Error, ours: number): Error {
  let statusCode = ours;
  const setOwn = (name: string, value: unknown): void => {
    Object.defineProperty(error, name, { value, enumerable: true, writable: true });
  };
  return Object.defineProperties(error, {
    statusCode: {
      configurable: true,
      get() {
        return statusCode;
      },
      set(value: unknown) {
        setOwn('statusCode', value);
      },
    },
    status: {
      configurable: true,
      get() {
        return (error as { statusCode?: unknown }).statusCode;
      },
      set(value: unknown) {
        setOwn('status', value);
        if (typeof value === 'number') statusCode = value;
      },
    },
  });
}

/** Rewords an error from the parser or the connection. Its `cause` then has the exact reason. */
export function asMulterWould(error: unknown, isInHead = false): unknown {
  if (!(error instanceof MultipartError)) return error;
  const brokenBody = isInHead ? 'Malformed part header' : 'Unexpected end of form';
  const message = error.code === 'REQUEST_ABORTED' ? 'Request aborted' : brokenBody;
  return withStatus(new Error(message, { cause: error }), error.status);
}

/** `source` says where an error came from that is neither multer's nor the parser's. */
export function logRejection(debug: DebugLog, error: unknown, source: string): void {
  const cause = (error as Partial<Error> | undefined)?.cause;
  const code = codeOf(error);
  if (error instanceof MulterError) {
    debug.rejectedFor(`${String(error.statusCode)} ${excerpt(error.code)}`, error.field);
  } else if (cause instanceof MultipartError) debug.rejected(cause);
  else debug.rejectedFor(typeof code === 'string' ? `${source}, ${excerpt(code)}` : source);
}
