// The output of `NODE_DEBUG=partwise`. It never includes a value, a filename, file content or an
// error message, since a message can quote a value.
import { debuglog } from 'node:util';
import { excerpt, MultipartError, quote } from '../errors';

const write = debuglog('partwise');
const MAX_LOGGED_ISSUES = 10;
let requestCount = 0;

export const EMPTY_FILE_INPUT = 'it has no filename and no content, like an empty file input';

/** Undefined when the log is off, so that `debug?.…` costs nothing. */
export function openDebugLog(source: object): DebugLog | undefined {
  return write.enabled && isRequested() ? new DebugLog(source) : undefined;
}

/** On Cloudflare's workerd, every `debuglog` is enabled. `*` is a wildcard, as in Node. */
function isRequested(): boolean {
  return (process.env.NODE_DEBUG ?? '')
    .split(',')
    .filter((name) => /^[a-z*]+$/i.test(name))
    .some((name) => new RegExp(`^${name.replaceAll('*', '.*')}$`, 'i').test('partwise'));
}

/** The log of one request. Each line has the request's number, since requests interleave. */
export class DebugLog {
  private readonly id = ++requestCount;
  private isRejected = false;

  constructor(source: { method?: unknown; originalUrl?: unknown; url?: unknown }) {
    const { method } = source;
    const address = source.originalUrl ?? source.url;
    if (typeof method !== 'string' || typeof address !== 'string') return;
    this.line(excerpt(`${method} ${address.replace(/\?.*/s, '')}`, 200));
  }

  notRead(type: string): void {
    const reason =
      type === ''
        ? 'it has no Content-Type header'
        : `its type ${quote(type)} is not multipart/form-data, and no decoder reads it`;
    this.line(`passed on unread: ${reason}`);
  }

  part(kind: 'field' | 'file', name: string, type: string, size: number): void {
    this.line(`${kind} ${quote(name)}: ${excerpt(type, 100)}, ${size} bytes`);
  }

  skipped(name: string, reason: string): void {
    this.line(`skipped ${quote(name)}: ${reason}`);
  }

  warning({ code, fieldName }: { code: string; fieldName?: string }): void {
    this.line(`warning ${code}${inField(fieldName)}`);
  }

  brokenRule(error: MultipartError): void {
    this.line(`error ${error.code}${inField(error.fieldName)}`);
  }

  accepted(): void {
    this.line('accepted');
  }

  rejected(error: unknown): void {
    if (!(error instanceof MultipartError)) {
      this.rejectedFor('the application threw an error or stopped reading');
      return;
    }
    const { status, code, fieldName, limit, issues = [] } = error;
    const paths = issues.slice(0, MAX_LOGGED_ISSUES).map(({ path }) => quote(path.join('.')));
    this.rejectedFor(
      `${status} ${code}${inField(fieldName)}` +
        (limit === undefined ? '' : `, limit ${limit}`) +
        (paths.length === 0 ? '' : `, issues at ${paths.join(', ')}`),
    );
  }

  /** Only the first reason is logged. */
  rejectedFor(reason: string, fieldName?: string): void {
    if (!this.isRejected) this.line(`rejected: ${reason}${inField(fieldName)}`);
    this.isRejected = true;
  }

  private line(text: string): void {
    write('#%d %s', this.id, text);
  }
}

function inField(fieldName: string | undefined): string {
  return fieldName === undefined ? '' : ` in ${quote(fieldName)}`;
}
