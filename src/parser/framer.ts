// Splits a multipart body into header blocks and content. It is a state machine that takes chunks
// of any size, and does no I/O.
//
// Content is passed on as views on the chunk, without copying. Only bytes at the end of a chunk
// that may be the start of a delimiter are held back, until the next chunk shows what they are. So
// the result never depends on the chunking. parser.ts interprets the parts.
import { ByteCollector } from '../bytes/byte-collector';
import { CR, DASH, isBlank, LF } from '../text/ascii';
import { ContentTail, lostPart, NO_CLOSING_DASHES, unexpectedEnd } from './content-tail';
import type { ParseContext } from './context';
import { DelimiterSearch } from './delimiter';
import { headerTooLarge, HeadReader } from './headers/head-reader';
import { REPEATED_DELIMITER } from './headers/header-cost';
import { noDisposition, parseHead, type PartHead } from './headers/part-head';
import { OuterText } from './outer-text';
import type { PartListener } from './part-listener';
import { UsualPartMatcher } from './usual-part';

/**
 * What the framer is reading. `release` gives up on a possible delimiter: the bytes that were held
 * back become content, or the start of the headers if the section is `before head`.
 *
 * | State        | Input                       | Next state                   |
 * | ------------ | --------------------------- | ---------------------------- |
 * | Start        | the usual first line        | Head                         |
 * |              | 0xEF                        | Mark                         |
 * |              | anything else               | Delimiter                    |
 * | Mark         | a whole byte-order mark     | Delimiter, otherwise release |
 * | Content      | a whole delimiter           | Boundary                     |
 * |              | its start, at a chunk's end | Delimiter                    |
 * | Delimiter    | the rest of the delimiter   | Boundary, otherwise release  |
 * | Boundary     | space or tab                | Boundary                     |
 * |              | CR                          | BoundaryCr                   |
 * |              | LF, in a body that uses LF  | Head                         |
 * |              | a dash                      | BoundaryDash                 |
 * |              | anything else               | release                      |
 * | BoundaryCr   | LF                          | Head, otherwise release      |
 * | BoundaryDash | a dash                      | Epilogue, otherwise release  |
 * | Head         | a blank line after headers  | Delimiter                    |
 * |              | a dash or line end, first   | Delimiter, `before head`     |
 */
const enum State {
  Start,
  Mark,
  Content,
  Delimiter,
  Boundary,
  BoundaryDash,
  BoundaryCr,
  Head,
  Epilogue,
}

/**
 * What the next delimiter ends. `before head` means nothing, because a delimiter came just before
 * it.
 */
type Section = 'preamble' | 'before head' | 'part';

const BYTE_ORDER_MARK = Buffer.of(0xef, 0xbb, 0xbf);
const NO_BYTES = Buffer.alloc(0);
const DASH_BYTES = Buffer.of(DASH);
const CR_BYTES = Buffer.of(CR);

/** Splits a multipart body at its delimiters (RFC 2046, section 5.1.1). Throws on bad input. */
export class Framer {
  private state = State.Start;
  /** Starts with LF only, until the first delimiter line has shown which line end the body uses. */
  private delimiter: string;
  /** Made on demand: a form of short fields is read without it. */
  private search: DelimiterSearch | undefined = undefined;
  private usesCrlf = false;
  private section: Section = 'preamble';
  /** How many bytes of a possible byte-order mark have been buffered. */
  private markSize = 0;
  private outerText: OuterText | undefined = undefined;
  private tail: ContentTail | undefined = undefined;
  /**
   * Bytes that may start a delimiter are held back. They equal `delimiter.slice(implied, matched)`,
   * so only the two indexes are stored. `implied` skips a line end that is not content: the start
   * of the body, or the blank line after a part's headers.
   *
   * With the delimiter `\r\n--abc`, after the headers both are 2. The content `--a` moves `matched`
   * to 5. If `bc` follows, the part was empty. If `x` follows, `slice(2, 5)` is emitted as content.
   * A match later in the content includes its own CRLF, so there `implied` is 0.
   */
  private matched = 1;
  private implied = 1;

  /** The size of the chunks before the current one. */
  private offset = 0;
  private padding: ByteCollector | undefined = undefined;
  private headReader: HeadReader | undefined = undefined;
  /** The fast path, which is for forms only. */
  private readonly usual: UsualPartMatcher | undefined;

  constructor(
    private readonly boundary: string,
    private readonly isForm: boolean,
    /** True for a form, and for a nested multipart that is read as part of one. */
    private readonly rejectsLostParts: boolean,
    private readonly context: ParseContext,
    private readonly listener: PartListener,
  ) {
    this.delimiter = `\n--${boundary}`;
    this.usual = isForm ? new UsualPartMatcher(boundary) : undefined;
  }

  get isInHead(): boolean {
    return this.state === State.Head;
  }

  write(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) at = this.step(chunk, at);
  }

  /** Reads up to the next change of state, and returns where it stopped. */
  step(chunk: Buffer, at: number): number {
    const end = this.readInState(chunk, at);
    if (end === chunk.length) this.offset += end;
    return end;
  }

  private readInState(chunk: Buffer, at: number): number {
    switch (this.state) {
      case State.Start:
        return this.readStart(chunk);
      case State.Mark:
        return this.readMark(chunk, at);
      case State.Content:
        return this.readContent(chunk, at);
      case State.Delimiter:
        return this.readDelimiter(chunk, at);
      case State.Boundary:
        return this.readAfterBoundary(chunk, at);
      case State.BoundaryDash:
        return chunk[at] === DASH ? this.closeBody(at + 1) : this.release(at, DASH_BYTES);
      case State.BoundaryCr:
        return chunk[at] === LF ? this.openPart(at + 1, true) : this.release(at, CR_BYTES);
      case State.Head:
        return this.readHead(chunk, at);
      case State.Epilogue:
        return this.readEpilogue(chunk, at);
    }
  }

  end(): void {
    const { state } = this;
    if (state === State.Start || state === State.Epilogue) return;
    const isInText = state === State.Mark || state === State.Content || state === State.Delimiter;
    if (this.section === 'preamble' && isInText) throw this.outer('preamble').noDelimiter();
    if (state === State.Head && this.headReader) throw unexpectedEnd();
    if (!isInText || this.section === 'before head') throw unexpectedEnd(NO_CLOSING_DASHES);
    const held = state === State.Delimiter ? this.delimiter.slice(this.implied, this.matched) : '';
    throw unexpectedEnd(this.tail?.diagnose(held));
  }

  private readStart(chunk: Buffer): number {
    const end = this.usual?.matchOpening(chunk) ?? -1;
    if (end >= 0) return this.openPart(end, true);
    this.state = chunk[0] === BYTE_ORDER_MARK[0] ? State.Mark : State.Delimiter;
    return 0;
  }

  private readMark(chunk: Buffer, at: number): number {
    if (chunk[at] !== BYTE_ORDER_MARK[this.markSize]) return this.release(at);
    if (++this.markSize === BYTE_ORDER_MARK.length) this.state = State.Delimiter;
    return at + 1;
  }

  private readEpilogue(chunk: Buffer, at: number): number {
    const isLastLineEnd =
      !this.outerText && chunk.length - at === 2 && chunk[at] === CR && chunk[at + 1] === LF;
    if (!isLastLineEnd) this.outer('epilogue').add(chunk.subarray(at));
    this.listener.onEpilogue?.(chunk.subarray(at));
    return chunk.length;
  }

  private readContent(chunk: Buffer, start: number): number {
    const { delimiter } = this;
    const search = (this.search ??= new DelimiterSearch(delimiter));
    let found = search.findFirst(chunk, start);
    const holdsBoundary = found < 0 || this.isContent(chunk, found + delimiter.length);
    if (found < 0) found = search.findNext(chunk, start);
    while (holdsBoundary && this.isContent(chunk, found + delimiter.length)) {
      found = search.findNext(chunk, found + delimiter.length);
    }
    if (found > start) this.emit(chunk, start, found, holdsBoundary);
    if (found === chunk.length) return found;

    this.implied = 0;
    this.matched = Math.min(delimiter.length, chunk.length - found);
    this.state = this.matched === delimiter.length ? State.Boundary : State.Delimiter;
    return found + this.matched;
  }

  /**
   * Whether this chunk already shows that the boundary before `after` is not a delimiter. The state
   * machine would find the same, but it would split the content into many small pieces.
   */
  private isContent(chunk: Buffer, after: number): boolean {
    let at = after;
    while (at < chunk.length && isBlank(chunk[at])) at++;
    if (at + 1 >= chunk.length || at - after > this.context.settings.maxHeaderSize) return false;
    const byte = chunk[at];
    if (byte === CR) return chunk[at + 1] !== LF || !(this.usesCrlf || this.section === 'preamble');
    if (byte === DASH) return at > after || chunk[at + 1] !== DASH;
    return byte !== LF || this.usesCrlf;
  }

  private readDelimiter(chunk: Buffer, start: number): number {
    const { delimiter } = this;
    let at = start;
    for (; at < chunk.length && this.matched < delimiter.length; at++, this.matched++) {
      if (chunk[at] !== delimiter.charCodeAt(this.matched)) return this.release(at);
    }
    if (this.matched === delimiter.length) this.state = State.Boundary;
    return at;
  }

  private readAfterBoundary(chunk: Buffer, at: number): number {
    const byte = chunk[at];
    if (byte === CR && (this.usesCrlf || this.section === 'preamble')) {
      this.state = State.BoundaryCr;
    } else if (byte === DASH && !this.padding) this.state = State.BoundaryDash;
    else if (byte === LF && !this.usesCrlf) return this.openPart(at + 1, false);
    else if (isBlank(byte)) return this.readPadding(chunk, at);
    else return this.release(at);
    return at + 1;
  }

  /**
   * Spaces after a boundary may still turn out to be content, so they are buffered, up to
   * `maxHeaderSize`.
   */
  private readPadding(chunk: Buffer, start: number): number {
    let end = start;
    while (end < chunk.length && isBlank(chunk[end])) end++;
    this.padding ??= new ByteCollector();
    this.padding.add(chunk, start, end);
    const { maxHeaderSize } = this.context.settings;
    if (this.padding.size > maxHeaderSize) throw headerTooLarge(maxHeaderSize);
    return end;
  }

  private readHead(chunk: Buffer, start: number): number {
    const { context } = this;
    if (!this.headReader) {
      const end = this.readUsualPart(chunk, start);
      if (end >= 0) return end;
      if (this.mayRepeatDelimiter(chunk[start])) return start;
      this.headReader = new HeadReader(this.usesCrlf, context.settings.maxHeaderSize);
    }
    const { headReader } = this;
    const end = headReader.scan(chunk, start);
    if (end < 0) return chunk.length;
    this.headReader = undefined;
    context.counters.countHead(headReader.size);
    const needsName = this.isForm && !context.settings.allowsUnnamedParts;
    this.emitHead(parseHead(headReader.takeLines(), needsName, context), end);
    return end;
  }

  /**
   * A part of a form must have headers. So in a form, a blank line here can only be the start of
   * another delimiter.
   */
  private mayRepeatDelimiter(firstByte: number | undefined): boolean {
    const isLineEnd = this.isForm && firstByte === this.delimiter.charCodeAt(0);
    if (!isLineEnd && firstByte !== DASH) return false;
    this.matched = this.implied = isLineEnd ? 0 : this.lineEndSize;
    this.section = 'before head';
    this.state = State.Delimiter;
    return true;
  }

  private get lineEndSize(): number {
    return this.usesCrlf ? 2 : 1;
  }

  /** Returns where it stopped, or -1 if the part is not a usual one. */
  private readUsualPart(chunk: Buffer, start: number): number {
    const { usual, context } = this;
    if (!usual || !this.usesCrlf || (context.charsets.formCharset ?? 'utf-8') !== 'utf-8') {
      return -1;
    }
    const head = usual.match(chunk, start);
    const { headEnd, contentEnd } = usual;
    if (!head || headEnd - start > context.settings.maxHeaderSize) return -1;
    context.counters.countHead(headEnd - start);
    this.emitHead(head, headEnd);
    if (head.text === undefined) return headEnd;

    if (contentEnd > headEnd) this.listener.onData(chunk, headEnd, contentEnd);
    const after = contentEnd + this.delimiter.length;
    return chunk[after] === CR ? this.openPart(after + 2, true) : this.closeBody(after + 2);
  }

  private emitHead(head: PartHead, headEnd: number): void {
    const closingSize = this.delimiter.length + '--'.length + this.lineEndSize;
    head.otherBytes = this.offset + headEnd + closingSize;
    this.matched = this.implied = this.lineEndSize;
    this.state = State.Delimiter;
    this.listener.onHead(head);
  }

  /**
   * The buffered bytes were not a delimiter, so pass them on. They are copied, because listeners
   * may keep them.
   */
  private release(at: number, lastByte?: Buffer): number {
    this.state = State.Content;
    if (this.matched === this.implied && this.markSize === 0) return at;
    const held = Buffer.concat([
      BYTE_ORDER_MARK.subarray(0, this.markSize),
      Buffer.from(this.delimiter.slice(this.implied, this.matched), 'latin1'),
      this.padding?.take() ?? NO_BYTES,
      lastByte ?? NO_BYTES,
    ]);
    this.markSize = 0;
    this.padding = undefined;
    if (this.section === 'before head') this.startHeadWith(held);
    else this.emit(held, 0, held.length, true);
    return at;
  }

  private startHeadWith(held: Buffer): void {
    this.section = 'part';
    this.state = State.Head;
    this.headReader = new HeadReader(this.usesCrlf, this.context.settings.maxHeaderSize);
    if (this.headReader.scan(held, 0) >= 0) throw noDisposition();
  }

  private emit(chunk: Buffer, start: number, end: number, holdsBoundary: boolean): void {
    if (this.section === 'preamble') {
      this.outer('preamble').add(chunk.subarray(start, end));
      this.listener.onPreamble?.(chunk.subarray(start, end));
      return;
    }
    const tail = (this.tail ??= new ContentTail(this.boundary));
    const lost = this.rejectsLostParts ? tail.findLostPart(chunk, start, end, holdsBoundary) : -1;
    tail.add(chunk, start, end, holdsBoundary);
    // The bytes before an error still count, so the first error is the same for every chunking.
    if (lost !== start) this.listener.onData(chunk, start, lost < 0 ? end : lost);
    if (lost >= 0) throw lostPart(this.usesCrlf);
  }

  private outer(side: 'preamble' | 'epilogue'): OuterText {
    return (this.outerText ??= new OuterText(side, this.boundary, this.rejectsLostParts));
  }

  private openPart(at: number, afterCrlf: boolean): number {
    this.endSection();
    if (this.section === 'preamble') {
      this.section = 'part';
      this.usesCrlf = afterCrlf;
      this.search = undefined;
      if (afterCrlf) this.delimiter = `\r${this.delimiter}`;
      else this.context.log.warn('BARE_LINE_FEED', 'Lines end in LF instead of CRLF.');
    }
    this.padding = undefined;
    this.state = State.Head;
    return at;
  }

  private closeBody(at: number): number {
    if (this.outerText?.hasText) throw this.outerText.noDelimiter();
    this.endSection();
    this.listener.onClose?.();
    this.state = State.Epilogue;
    return at;
  }

  /** A delimiter ends the preamble, a part, or nothing at all. */
  private endSection(): void {
    const { context } = this;
    this.outerText = this.tail = undefined;
    if (this.section === 'before head') {
      this.section = 'part';
      context.counters.countHeaderCost(REPEATED_DELIMITER + (this.padding?.size ?? 0));
      context.log.warnOnce('REPEATED_DELIMITER', 'A delimiter comes straight after a delimiter.');
    } else if (this.section === 'part') {
      this.listener.onEnd();
    } else if (this.markSize > 0) {
      this.markSize = 0;
      context.log.warn('BYTE_ORDER_MARK', 'A byte-order mark stands before the first delimiter.');
    }
  }
}
