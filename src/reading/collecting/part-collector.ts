import { createHash, type Hash } from 'node:crypto';
import { ByteCollector } from '../../bytes/byte-collector';
import type { MemoryContent } from '../../bytes/memory-content';
import { codeOf } from '../../errors';
import { type Field, takeField } from '../../form/field';
import type { Input } from '../../form/form';
import { describeFile, type FileInfo } from '../../form/file-info';
import { UploadedFile } from '../../form/uploaded-file';
import type { Settings } from '../../options/settings';
import type { ParseContext } from '../../parser/context';
import type { PartHead } from '../../parser/headers/part-head';
import type { PartListener } from '../../parser/part-listener';
import { formError } from '../../schema/issues';
import { LimitChecker } from '../../rules/limit-checker';
import type { FormPart } from '../assemble';
import { rejectLostForm } from '../lost-form';
import { FileBuffer, type FileOrigin } from './file-buffer';

/** The default path: gathers parts as the parser finds them, with no stream and no promise. */
export class PartCollector implements PartListener {
  readonly parts: FormPart[] = [];
  /** The parts with the missing files between them. Undefined while there are none. */
  inputs: Input[] | undefined = undefined;
  readonly limits: LimitChecker;
  private readonly text = new ByteCollector();
  private files: FileBuffer | undefined = undefined;
  private head: PartHead | undefined = undefined;
  private file: FileInfo | undefined = undefined;
  private isCopied = false;
  private hash: Hash | undefined = undefined;

  constructor(
    private readonly settings: Settings,
    readonly context: ParseContext,
    private readonly origin: FileOrigin,
  ) {
    this.limits = new LimitChecker(settings, context.debug);
  }

  onHead(head: PartHead): void {
    if (head.isFile) {
      this.keepFile(head, this.limits.beginFile(describeFile(head)));
    } else {
      this.head = head;
      this.limits.beginField(head.name, head.nameSize, head.type);
    }
  }

  /** Starts collecting a file that has passed the limits. */
  keepFile(head: PartHead, file: FileInfo): void {
    this.head = head;
    this.file = file;
    this.files ??= new FileBuffer(this.origin);
    this.files.begin(head.otherBytes, this.limits.maxSize);
    const { maxMemory, coercion } = this.settings;
    this.isCopied = maxMemory !== undefined && coercion?.mayTakeFile(head.name) === true;
    if (this.settings.hash !== undefined) this.hash = createHash(this.settings.hash);
  }

  onData(chunk: Buffer, start: number, end: number): void {
    this.limits.count(end - start);
    if (this.limits.partError) return;
    (this.file ? this.files : this.text)?.add(chunk, start, end);
    if (this.file && this.isCopied) this.context.counters.copiedSize += end - start;
    this.hash?.update(chunk.subarray(start, end));
  }

  onEnd(): void {
    const { head, file, files } = this;
    if (!head) return;
    this.limits.endPart();
    if (this.limits.partError) this.dropPart(head);
    else if (file && files) this.add(this.takeFile(head, file, files.take()));
    else this.add(takeField(this.text, head, this.context));
  }

  /** Adds a field that a decoder or an earlier mount has already decoded. */
  addField(field: Field): void {
    this.limits.checkField(field);
    if (!this.limits.partError) this.add(field);
  }

  add(part: FormPart): void {
    this.parts.push(part);
    this.inputs?.push(part);
  }

  onEmptyInput({ name, isFile }: Pick<PartHead, 'name' | 'isFile'>): void {
    (this.inputs ??= [...this.parts]).push({
      kind: 'no file',
      fieldName: name,
      isBlankText: !isFile,
    });
  }

  finish(): FormPart[] {
    rejectLostForm(this.origin.size, this.context.contentType, this.settings);
    this.limits.endForm();
    return this.parts;
  }

  /**
   * With `allErrors`, a part that is too large is read on until the body is too large as well. If
   * that second limit is only a default, the part's error is the one to report.
   */
  errorToReport(error: unknown): unknown {
    const { errors } = this.limits;
    const { readsUpToLimit } = this.settings;
    const isDefaultLimit = readsUpToLimit && codeOf(error) === 'BODY_TOO_LARGE';
    const isExplained = errors?.some(
      ({ code }) => code === 'FILE_TOO_LARGE' || code === 'FIELD_TOO_LARGE',
    );
    return isDefaultLimit && isExplained ? formError(errors, [], undefined, this.settings) : error;
  }

  private dropPart(head: PartHead): void {
    if (this.file) this.onEmptyInput(head);
    this.text.takePieces();
    this.files?.take();
    this.file = this.hash = undefined;
  }

  private takeFile(head: PartHead, file: FileInfo, content: MemoryContent): UploadedFile {
    const hash = this.hash?.digest('hex');
    this.file = this.hash = undefined;
    return new UploadedFile(file, {
      size: this.limits.size,
      content,
      hash,
      charset: head.charset,
      fallback: this.context.charsets,
    });
  }
}
