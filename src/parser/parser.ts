import { malformed, quote } from '../errors';
import type { ParseContext } from './context';
import { Framer, type PartListener } from './framer';
import { boundaryOf } from './headers/content-type';
import { parseParameters } from './headers/parameters';
import type { PartHead } from './headers/part-head';
import { TextOrFile } from './text-or-file';
import { createTransferDecoder, type TransferDecoder } from './transfer-encoding';

/**
 * - `form`: form-data, where a nested multipart/mixed part is replaced by its files.
 * - `form-parts`: form-data, with nested parts left as they are.
 * - `mime`: any other multipart type, whose parts need no headers.
 */
export type Dialect = 'form' | 'form-parts' | 'mime';

/** No charset label is this long, so no more of a `_charset_` field is kept. */
const MAX_LABEL_LENGTH = 64;

/**
 * Makes the parser: bytes go in through `write` or `step` and then `end`, and parts come out
 * through the listener with their content decoded. The first error is final: write no more.
 */
export function createParser(
  contentType: string,
  dialect: Dialect,
  context: ParseContext,
  listener: PartListener,
  isInForm = dialect !== 'mime',
): Framer {
  const boundary = boundaryOf(contentType, context.warn);
  const interpreter = new PartInterpreter(dialect, context, listener);
  return new Framer(boundary, dialect !== 'mime', isInForm, context, interpreter);
}

/** Stands between the framer and the listener, and turns parts as sent into parts as meant. */
class PartInterpreter implements PartListener {
  private decoder: TransferDecoder | undefined = undefined;
  private nested: Framer | undefined = undefined;
  /** A file without a filename, held back until content shows that it is no blank file input. */
  private maybeBlank: PartHead | undefined = undefined;
  private undecided: TextOrFile | undefined = undefined;
  private charsetLabel: string | undefined = undefined;

  constructor(
    private readonly dialect: Dialect,
    private readonly context: ParseContext,
    private readonly listener: PartListener,
  ) {}

  onHead(head: PartHead): void {
    const { context, listener } = this;
    context.countPart();
    if (head.transferEncoding !== undefined) this.startDecoding(head);
    if (this.undecided) this.decide(this.undecided.describes(head) ? 'field' : 'file');

    if (this.dialect === 'mime') {
      listener.onHead(head);
    } else if (head.type === 'multipart/mixed' && !head.isFile) {
      if (this.dialect === 'form') this.nested = this.openNestedFiles(head);
      else listener.onHead(head);
    } else if (
      !head.isFile &&
      head.type === undefined &&
      context.settings.files?.declares(head.name)
    ) {
      this.undecided = new TextOrFile(head, context.formCharset);
    } else {
      const { files, coercion } = context.settings;
      if (head.isFile && coercion?.takesJson(head.name, head.type)) head.isFile = false;
      head.isFile ||= files?.declares(head.name) ?? false;
      if (head.name === '_charset_' && !head.isFile) this.charsetLabel = '';
      else if (!head.isFile) head.charset ??= context.formCharset;

      if (head.isFile && !head.filename) this.maybeBlank = head;
      else listener.onHead(head);
    }
  }

  onData(chunk: Buffer, start: number, end: number): void {
    if (this.decoder) this.decoder.write(chunk.subarray(start, end));
    else this.onDecoded(chunk, start, end);
  }

  onEnd(): void {
    this.decoder?.end();
    // Before the listener hears, so that warnings have one order even if it acts later.
    if (this.charsetLabel !== undefined) this.context.setFormCharset(this.charsetLabel);
    if (this.nested) this.nested.end();
    else if (this.undecided?.isEmpty) this.undecided = undefined;
    else if (this.undecided?.isPlaceholder()) this.decide('field');
    else if (!this.maybeBlank && !this.undecided) this.listener.onEnd();
    this.decoder = this.nested = this.maybeBlank = this.charsetLabel = undefined;
  }

  onClose(): void {
    if (this.undecided) this.decide('file');
  }

  onPreamble(bytes: Buffer): void {
    this.listener.onPreamble?.(bytes);
  }

  onEpilogue(bytes: Buffer): void {
    this.listener.onEpilogue?.(bytes);
  }

  private decide(kind: 'field' | 'file'): void {
    this.undecided?.release(kind, this.listener);
    this.undecided = undefined;
    this.listener.onEnd();
  }

  private onDecoded(chunk: Buffer, start: number, end: number): void {
    if (this.undecided) {
      if (this.undecided.add(chunk, start, end)) return;
      this.undecided.release('file', this.listener);
      this.undecided = undefined;
      return;
    }
    if (this.nested) {
      this.nested.write(chunk.subarray(start, end));
      return;
    }
    if (this.maybeBlank) {
      this.listener.onHead(this.maybeBlank);
      this.maybeBlank = undefined;
    }
    if (this.charsetLabel !== undefined) {
      const room = MAX_LABEL_LENGTH - this.charsetLabel.length;
      this.charsetLabel += chunk.toString('latin1', start, Math.min(end, start + room));
    }
    this.listener.onData(chunk, start, end);
  }

  private startDecoding(head: PartHead): void {
    this.decoder = createTransferDecoder(head, (bytes) => {
      this.onDecoded(bytes, 0, bytes.length);
    });
    if (this.decoder && this.dialect !== 'mime') {
      const message = `The content of ${quote(head.name)} has a Content-Transfer-Encoding.`;
      this.context.warn('TRANSFER_ENCODING', message, head.name);
    }
  }

  /** RFC 2388, section 4.2: several files for one field, each a part of a nested multipart. */
  private openNestedFiles(outer: PartHead): Framer {
    const { context, listener } = this;
    const asFiles: PartListener = {
      onHead: (head) => {
        listener.onHead({ ...head, isFile: true, name: outer.name, nameSize: outer.nameSize });
      },
      onData: listener.onData.bind(listener),
      onEnd: listener.onEnd.bind(listener),
    };
    return createParser(nestedContentType(outer, context), 'mime', context, asFiles, true);
  }
}

/** The Content-Type of a part that is itself a multipart. */
export function nestedContentType(head: PartHead, context: ParseContext): string {
  const contentType = head.headers['content-type'] ?? '';
  if (parseParameters(contentType, context.warn).get('boundary')) return contentType;
  const message = `The nested multipart in ${quote(head.name)} has no boundary.`;
  throw malformed(message, { fieldName: head.name });
}
