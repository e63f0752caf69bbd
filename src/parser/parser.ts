// Builds the parser from two stages. The `Framer` finds each part's headers and raw content. The
// `PartInterpreter` here decodes any transfer encoding, decides whether the part is a field or a
// file, and opens nested multiparts. Its `mode` says what to do with the current part's content.
import { malformed, quote } from '../errors';
import { EMPTY_FILE_INPUT } from '../platform/debug-log';
import type { ParseContext } from './context';
import { Framer } from './framer';
import { boundaryOf, parametersOf } from './headers/content-type';
import type { PartHead } from './headers/part-head';
import type { PartListener } from './part-listener';
import { mayBeText, TextOrFile } from './text-or-file';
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
 * Creates the parser. Pass it bytes with `write` or `step`, then call `end`. It gives the listener
 * each part with its content decoded. After an error, write no more.
 */
export function createParser(
  contentType: string,
  dialect: Dialect,
  context: ParseContext,
  listener: PartListener,
  isInForm = dialect !== 'mime',
): Framer {
  const boundary = boundaryOf(contentType, context.log.warn);
  const interpreter = new PartInterpreter(dialect, context, listener);
  return new Framer(boundary, dialect !== 'mime', isInForm, context, interpreter);
}

/** What the interpreter does with the content of the current part. */
type Mode =
  /** Passes it to the listener. */
  | { is: 'plain' }
  /** Passes it on, and keeps it as the label of the form's charset. */
  | { is: 'charset label'; label: string }
  /**
   * Delays the head of a file with no filename. If no content follows, it is an empty file input.
   */
  | { is: 'maybe blank'; head: PartHead }
  /** Buffers it until it is clear whether the part is a field or a file. */
  | { is: 'undecided'; part: TextOrFile }
  /** Parses it as a multipart of files. */
  | { is: 'nested'; parser: Framer };

const PLAIN: Mode = { is: 'plain' };

/** Sits between the framer and the listener. Decodes content, and decides what each part is. */
class PartInterpreter implements PartListener {
  private mode = PLAIN;
  /** Set in any mode, if the part has a Content-Transfer-Encoding. */
  private decoder: TransferDecoder | undefined = undefined;

  constructor(
    private readonly dialect: Dialect,
    private readonly context: ParseContext,
    private readonly listener: PartListener,
  ) {}

  onHead(head: PartHead): void {
    const { mode } = this;
    this.context.counters.countPart();
    if (head.transferEncoding !== undefined) this.startDecoding(head);
    if (mode.is === 'undecided') {
      this.emitWhole(mode.part, mode.part.isMetadataOf(head) ? 'field' : 'file');
    }
    this.mode = this.chooseMode(head);
    if (this.mode === PLAIN || this.mode.is === 'charset label') this.listener.onHead(head);
  }

  onData(chunk: Buffer, start: number, end: number): void {
    if (this.decoder) this.decoder.write(chunk.subarray(start, end));
    else this.onDecoded(chunk, start, end);
  }

  onEnd(): void {
    this.decoder?.end();
    this.decoder = undefined;
    const { mode } = this;
    this.mode = PLAIN;
    switch (mode.is) {
      case 'plain':
        return this.listener.onEnd();
      case 'charset label':
        // This comes first, so that warnings have the same order whether or not the listener queues
        // events.
        this.context.charsets.setFormCharset(mode.label);
        return this.listener.onEnd();
      case 'maybe blank':
        return this.skipEmptyInput(mode.head);
      case 'undecided':
        if (mode.part.isEmpty) return this.skipEmptyInput(mode.part.head);
        if (mode.part.isPlainlyField(this.context.settings.coercion)) {
          this.emitWhole(mode.part, 'field');
        }
        // Otherwise the next part decides.
        else this.mode = mode;
        return;
      case 'nested':
        return mode.parser.end();
    }
  }

  onClose(): void {
    if (this.mode.is === 'undecided') this.emitWhole(this.mode.part, 'file');
  }

  onPreamble(bytes: Buffer): void {
    this.listener.onPreamble?.(bytes);
  }

  onEpilogue(bytes: Buffer): void {
    this.listener.onEpilogue?.(bytes);
  }

  private chooseMode(head: PartHead): Mode {
    if (this.dialect === 'mime') return PLAIN;
    if (head.type === 'multipart/mixed' && !head.isFile) {
      return this.dialect === 'form' ? { is: 'nested', parser: this.openNestedFiles(head) } : PLAIN;
    }
    const { files, coercion } = this.context.settings;
    const { formCharset } = this.context.charsets;
    if (head.isFile && head.filename !== '' && coercion?.takesJson(head.name, head.type)) {
      head.isFile = false;
    }
    if (!head.isFile && files?.declares(head.name)) {
      const isBareText = mayBeText(head.type) && head.filename === undefined;
      if (isBareText) return { is: 'undecided', part: new TextOrFile(head, formCharset) };
      head.isFile = true;
    }
    head.isFile ||= coercion?.isFileByType(head.name, head.type) === true;
    if (head.isFile) return head.filename ? PLAIN : { is: 'maybe blank', head };
    if (head.name === '_charset_') return { is: 'charset label', label: '' };
    head.charset ??= formCharset;
    return PLAIN;
  }

  private skipEmptyInput(head: PartHead): void {
    this.context.debug?.skipped(head.name, EMPTY_FILE_INPUT);
    this.listener.onEmptyInput?.(head);
  }

  private emitWhole(part: TextOrFile, kind: 'field' | 'file'): void {
    this.mode = PLAIN;
    part.release(kind, this.listener);
    this.listener.onEnd();
  }

  private onDecoded(chunk: Buffer, start: number, end: number): void {
    const { mode, listener } = this;
    switch (mode.is) {
      case 'plain':
        return listener.onData(chunk, start, end);
      case 'charset label': {
        const stop = Math.min(end, start + MAX_LABEL_LENGTH - mode.label.length);
        mode.label += chunk.toString('latin1', start, stop);
        return listener.onData(chunk, start, end);
      }
      case 'maybe blank':
        this.mode = PLAIN;
        listener.onHead(mode.head);
        return listener.onData(chunk, start, end);
      case 'undecided':
        if (mode.part.add(chunk, start, end)) return;
        this.mode = PLAIN;
        return mode.part.release('file', listener);
      case 'nested':
        return mode.parser.write(chunk.subarray(start, end));
    }
  }

  private startDecoding(head: PartHead): void {
    this.decoder = createTransferDecoder(head, (bytes) => {
      this.onDecoded(bytes, 0, bytes.length);
    });
    if (this.decoder && this.dialect !== 'mime') {
      const message = `The content of ${quote(head.name)} has a Content-Transfer-Encoding.`;
      this.context.log.warn('TRANSFER_ENCODING', message, head.name);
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
    return createParser(nestedContentType(outer), 'mime', context, asFiles, true);
  }
}

/** The Content-Type of a part that is itself a multipart. */
export function nestedContentType(head: PartHead): string {
  const contentType = head.headers['content-type'] ?? '';
  if (parametersOf(contentType).get('boundary')) return contentType;
  const message = `The nested multipart in ${quote(head.name)} has no boundary.`;
  throw malformed(message, { fieldName: head.name });
}
