import { MAX_TYPE_LENGTH } from '../media-types/media-type';
import { CR, DASH, LF } from '../text/ascii';
import { createHeaders, type PartHead } from './headers/part-head';

/** Text that needs no unescaping. No pattern here can match in two ways, so each is linear. */
const PLAIN = String.raw`[^"\\%=\0-\x1f]*`;
const TOKEN = String.raw`[\w.+-]+`;
const DISPOSITION = `Content-Disposition: form-data; name="${PLAIN}"`;
const FIELD_HEAD = new RegExp(`${DISPOSITION}\r\n\r\n`, 'y');
const FILE_HEAD = new RegExp(
  `${DISPOSITION}; filename="${PLAIN}"\r\nContent-Type: ${TOKEN}/${TOKEN}\r\n\r\n`,
  'y',
);
const NOT_ASCII = /[\x80-\xff]/;

const BEFORE_DISPOSITION = 'Content-Disposition: '.length;
const BEFORE_NAME = 'form-data; name="'.length;
const BEFORE_FILENAME = '"; filename="'.length;
const BEFORE_TYPE = '\r\nContent-Type: '.length;
const BLANK_LINE = '\r\n\r\n'.length;

/** Names and values are slices of a window and keep it alive, so it stays small. */
const MIN_WINDOW = 1024;
const MAX_WINDOW = 4096;
/** A window with fewer bytes than this left is replaced by a new one. */
const MIN_REMAINING = 256;

/**
 * The fast path for `parseHead`. It matches the two header blocks that browsers write, and a short
 * value after them. It gives up on anything that needs unescaping or would cause a warning.
 *
 * Each call into Node's C++ code has a high fixed cost. So a stretch of the chunk, the window, is
 * converted once to a Latin-1 string, whose indexes are byte offsets. The rest is string matching.
 */
export class UsualPartMatcher {
  /** Where the header block that matched last ends. */
  headEnd = 0;
  /** Where the delimiter after it starts, if the head came with its `text`. */
  contentEnd = 0;
  private chunk: Buffer | undefined = undefined;
  private window = '';
  private offset = 0;
  private isAscii: boolean | undefined = undefined;

  private readonly delimiter: string;
  private readonly dashBoundary: string;

  constructor(private readonly boundary: string) {
    this.delimiter = `\r\n--${boundary}`;
    this.dashBoundary = `--${boundary}`;
  }

  /** Where the delimiter line that a body starts with ends, or -1. */
  matchOpening(chunk: Buffer): number {
    const end = this.boundary.length + 4;
    if (chunk[0] !== DASH || chunk[1] !== DASH || chunk[end - 2] !== CR || chunk[end - 1] !== LF) {
      return -1;
    }
    this.moveWindow(chunk, 0, MIN_WINDOW);
    return this.window.slice(2, end - 2) === this.boundary ? end : -1;
  }

  match(chunk: Buffer, start: number): PartHead | undefined {
    const remaining = chunk === this.chunk ? this.offset + this.window.length - start : -1;
    if (start < this.offset || remaining < Math.min(MIN_REMAINING, chunk.length - start)) {
      // If the last window was read to its end, it held only fields. More are likely, so take a
      // large one.
      this.moveWindow(chunk, start, remaining < 0 ? MIN_WINDOW : MAX_WINDOW);
    }
    const at = (FIELD_HEAD.lastIndex = FILE_HEAD.lastIndex = start - this.offset);
    if (FIELD_HEAD.test(this.window)) return this.readField(chunk, at, FIELD_HEAD.lastIndex);
    if (FILE_HEAD.test(this.window)) return this.readFile(chunk, at, FILE_HEAD.lastIndex);
    return undefined;
  }

  private moveWindow(chunk: Buffer, start: number, size: number): void {
    this.window = chunk.toString('latin1', start, start + size);
    this.chunk = chunk;
    this.offset = start;
    this.isAscii = undefined;
  }

  private readField(chunk: Buffer, start: number, end: number): PartHead | undefined {
    // Checking the whole window for ASCII once is cheaper than checking each name and value.
    this.isAscii ??= Buffer.byteLength(this.window) === this.window.length;
    const disposition = this.textAt(chunk, start + BEFORE_DISPOSITION, end - BLANK_LINE);
    if (disposition === undefined) return undefined;
    const nameSize = end - BLANK_LINE - 1 - (start + BEFORE_DISPOSITION + BEFORE_NAME);
    const head = createHead(disposition, disposition.slice(BEFORE_NAME, -1), nameSize);
    this.headEnd = this.offset + end;

    // The search starts at the blank line, because an empty part shares that line end with its
    // delimiter.
    const found = this.window.indexOf(this.delimiter, end - 2);
    this.contentEnd = this.offset + found;
    if (found >= end && endsDelimiter(chunk, this.contentEnd + this.delimiter.length)) {
      const text = this.textAt(chunk, end, found);
      // Text that holds the boundary may hide a lost part, which the general path checks for.
      const isLong = found - end > this.delimiter.length;
      if (!isLong || this.window.indexOf(this.dashBoundary, end) > found) head.text = text;
    }
    return head;
  }

  private readFile(chunk: Buffer, start: number, end: number): PartHead | undefined {
    const { window } = this;
    const lineEnd = window.indexOf('\r', start);
    const disposition = this.textAt(chunk, start + BEFORE_DISPOSITION, lineEnd);
    if (disposition === undefined) return undefined;
    const nameEnd = disposition.indexOf('"', BEFORE_NAME);
    const nameStart = start + BEFORE_DISPOSITION + BEFORE_NAME;
    const nameSize = window.indexOf('"', nameStart) - nameStart;
    const type = window.slice(lineEnd + BEFORE_TYPE, end - BLANK_LINE);
    if (type.length > MAX_TYPE_LENGTH) return undefined;

    const head = createHead(disposition, disposition.slice(BEFORE_NAME, nameEnd), nameSize);
    head.isFile = true;
    head.filename = disposition.slice(nameEnd + BEFORE_FILENAME, -1);
    head.type = type.toLowerCase();
    head.headers['content-type'] = type;
    this.headEnd = this.offset + end;
    return head;
  }

  /** A stretch of the window as UTF-8, or undefined if it may not be valid. */
  private textAt(chunk: Buffer, start: number, end: number): string | undefined {
    const latin1 = this.window.slice(start, end);
    if (this.isAscii || !NOT_ASCII.test(latin1)) return latin1;
    const text = chunk.toString(undefined, this.offset + start, this.offset + end);
    return text.includes('\ufffd') ? undefined : text;
  }
}

function createHead(disposition: string, name: string, nameSize: number): PartHead {
  const headers = createHeaders();
  headers['content-disposition'] = disposition;
  return {
    isFile: false,
    name,
    nameSize,
    filename: undefined,
    type: undefined,
    charset: undefined,
    transferEncoding: undefined,
    headers,
    text: undefined,
    otherBytes: 0,
  };
}

function endsDelimiter(chunk: Buffer, at: number): boolean {
  if (at + 2 > chunk.length) return false;
  return chunk[at] === CR ? chunk[at + 1] === LF : chunk[at] === DASH && chunk[at + 1] === DASH;
}
