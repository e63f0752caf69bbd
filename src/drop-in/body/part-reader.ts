import type { Request } from 'express';
import { ByteCollector } from '../../bytes/byte-collector';
import { leadingValue, OCTET_STREAM } from '../../media-types/media-type';
import { createContext, type ParseContext } from '../../parser/context';
import type { PartHead } from '../../parser/headers/part-head';
import type { PartListener } from '../../parser/part-listener';
import { type DebugLog, EMPTY_FILE_INPUT } from '../../platform/debug-log';
import { MulterError } from '../errors';
import type { IncomingFile } from '../incoming-file';
import type { CheckedLimits } from '../limits';
import type { NameSpacing } from '../name-spacing';
import { addField, charsetOf, decodeValue, withoutFolders, sentLength, unescapeName } from './text';
import type { File, Options } from '../types';

/** The counts and sizes are checked here instead, in multer's order. */
const PARSER_SETTINGS = {
  maxParts: Infinity,
  maxHeaderSize: 16 * 1024,
  maxTotalFieldSize: Infinity,
  strict: false,
  decodeFilenames: false,
  allowsUnnamedParts: true,
};

export type DecodingOptions = Pick<Options, 'preservePath' | 'defCharset' | 'defParamCharset'>;

interface ReaderOwner {
  readonly req: Request;
  readonly debug: DebugLog | undefined;
  readonly spacing: NameSpacing | undefined;
  readonly hasFailed: boolean;
  fail(error: unknown): void;
  openFile(file: File): IncomingFile | undefined;
}

/** What the reader does with the content of the current part. */
type Mode =
  | { is: 'skipping' }
  | { is: 'field'; head: PartHead }
  /** The file waits for `openFile`, or without a name for its first byte. */
  | { is: 'announced' | 'maybe blank'; file: File }
  | { is: 'file'; file: IncomingFile };

const SKIPPING: Mode = { is: 'skipping' };

/** Decides as multer does which parts are fields and files, and enforces its limits on them. */
export class PartReader implements PartListener {
  readonly context: ParseContext;
  private mode = SKIPPING;
  private readonly text = new ByteCollector();
  private formLabel: string | undefined = undefined;
  private head: PartHead | undefined = undefined;
  private size = 0;
  private parts = 0;
  private files = 0;
  private fields = 0;

  constructor(
    private readonly owner: ReaderOwner,
    private readonly limits: CheckedLimits,
    private readonly options: DecodingOptions,
    contentType: string,
  ) {
    this.context = createContext(PARSER_SETTINGS, contentType, owner.debug);
    this.context.charsets.formCharset = charsetOf(options.defParamCharset);
  }

  get hasAnnouncedFile(): boolean {
    return this.mode.is === 'announced';
  }

  get currentFile(): IncomingFile | undefined {
    return this.mode.is === 'file' ? this.mode.file : undefined;
  }

  /** Opens the announced file. That is a separate step, so that the caller can wait before it. */
  openFile(): void {
    const { mode } = this;
    if (mode.is !== 'announced') return;
    if (mode.file.originalname === '') this.mode = { is: 'maybe blank', file: mode.file };
    else this.open(mode.file);
  }

  onHead(head: PartHead): void {
    // Nobody reads the warnings, and there is no limit on the parts that cause them.
    if (this.context.log.list.length > 0) this.context.log.list.length = 0;
    this.head = head;
    this.size = 0;
    if (this.parts > this.limits.parts || !isFormPart(head)) return;
    const isFile = Boolean(head.filename) || head.type === OCTET_STREAM;
    if (isFile ? ++this.files > this.limits.files : ++this.fields > this.limits.fields) {
      this.owner.fail(new MulterError(isFile ? 'LIMIT_FILE_COUNT' : 'LIMIT_FIELD_COUNT'));
    } else if (head.name === '') this.owner.fail(new MulterError('MISSING_FIELD_NAME'));
    else if (isFile) this.announce(head);
    else this.mode = { is: 'field', head };
  }

  onData(chunk: Buffer, start: number, end: number): void {
    if (this.mode.is === 'maybe blank') this.open(this.mode.file);
    const { mode, text } = this;
    this.size += end - start;
    if (mode.is === 'file') mode.file.write(chunk, start, end);
    if (mode.is !== 'field') return;
    text.add(chunk, start, end);
    if (text.size <= this.limits.fieldSize) return;
    text.takePieces();
    this.mode = SKIPPING;
    this.owner.fail(new MulterError('LIMIT_FIELD_VALUE', unescapeName(mode.head.name)));
  }

  onEnd(): void {
    const { mode } = this;
    this.mode = SKIPPING;
    if (this.owner.debug && this.head) this.log(this.owner.debug, this.head, mode);
    if (mode.is === 'file') mode.file.end();
    else if (mode.is === 'field') this.endField(mode.head);
    if (++this.parts > this.limits.parts) this.owner.fail(new MulterError('LIMIT_PART_COUNT'));
  }

  private announce(head: PartHead): void {
    const { filename } = head;
    const name = filename && !this.options.preservePath ? withoutFolders(filename) : filename;
    // multer skips every file without a name. We skip only one whose name was just a folder.
    if (!name && filename) return;
    if (name && !this.checkNameSize(head)) return;
    const file = {
      fieldname: unescapeName(head.name),
      originalname: unescapeName(name ?? ''),
      encoding: head.transferEncoding ?? '7bit',
      mimetype: head.type ?? 'text/plain',
    };
    this.mode = { is: 'announced', file: file as File };
  }

  private open(sent: File): void {
    this.mode = SKIPPING;
    const file = this.owner.openFile(sent);
    if (file) this.mode = { is: 'file', file };
  }

  private endField(head: PartHead): void {
    const { text, options, owner } = this;
    text.join();
    if (!this.checkNameSize(head)) return;
    const value =
      head.text !== undefined && options.defCharset === undefined
        ? head.text
        : decodeValue(
            text.bytes.subarray(text.start, text.end),
            head,
            options.defCharset,
            this.formLabel,
            this.context.charsets,
          );
    if (head.name === '_charset_') this.formLabel = value.slice(0, 64);
    owner.spacing?.beforeField();
    const error = addField(owner.req.body, unescapeName(head.name), value, this.limits);
    if (error) owner.fail(error);
  }

  private log(debug: DebugLog, { name, type = 'text/plain' }: PartHead, mode: Mode): void {
    if (mode.is === 'maybe blank') debug.skipped(name, EMPTY_FILE_INPUT);
    else if (this.owner.hasFailed && mode.is !== 'field') return;
    else if (mode.is === 'skipping') debug.skipped(name, 'it has no filename, or is not form-data');
    else if (mode.is === 'file' && mode.file.isSkipped) {
      debug.skipped(name, 'fileFilter left it out');
    } else debug.part(mode.is === 'field' ? 'field' : 'file', name, type, this.size);
  }

  private checkNameSize(head: PartHead): boolean {
    const { fieldNameSize } = this.limits;
    const countsBytes = this.context.charsets.formCharset === undefined;
    if (fieldNameSize === Infinity || sentLength(head, countsBytes) <= fieldNameSize) return true;
    this.owner.fail(new MulterError('LIMIT_FIELD_KEY'));
    return false;
  }
}

/** multer skips all but `form-data`. Some clients use a disposition from mail, with a name. */
function isFormPart({ name, headers }: PartHead): boolean {
  return name !== '' || leadingValue(headers['content-disposition'] ?? '') === 'form-data';
}
