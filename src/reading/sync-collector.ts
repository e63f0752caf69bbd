import { createHash, type Hash } from 'node:crypto';
import { Field, takeValue } from '../form/field';
import { describeFile } from '../form/file-info';
import { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import { ByteCollector } from '../parser/byte-collector';
import type { ParseContext } from '../parser/context';
import type { PartListener } from '../parser/framer';
import type { PartHead } from '../parser/headers/part-head';
import { LimitChecker } from '../rules/limit-checker';
import type { FileInfo } from '../storage/storage';
import type { FormPart } from './assemble';

/** The default path: gathers parts as the parser finds them, with no stream and no promise. */
export class SyncCollector implements PartListener {
  private readonly parts: FormPart[] = [];
  private readonly content = new ByteCollector();
  private readonly limits: LimitChecker;
  private head: PartHead | undefined = undefined;
  private file: FileInfo | undefined = undefined;
  private hash: Hash | undefined = undefined;

  constructor(
    private readonly settings: Settings,
    private readonly context: ParseContext,
  ) {
    this.limits = new LimitChecker(settings);
  }

  onHead(head: PartHead): void {
    this.head = head;
    if (head.isFile) {
      this.file = describeFile(head);
      this.limits.beginFile(this.file);
      if (this.settings.hash !== undefined) this.hash = createHash(this.settings.hash);
    } else {
      this.limits.beginField(head.name, head.nameSize);
    }
  }

  onData(chunk: Buffer, start: number, end: number): void {
    this.limits.count(end - start);
    this.content.add(chunk, start, end);
    this.hash?.update(chunk.subarray(start, end));
  }

  onEnd(): void {
    const { head, file } = this;
    if (!head) return;
    this.limits.endPart();
    if (file) this.parts.push(this.takeFile(head, file));
    else this.parts.push(new Field(head, takeValue(this.content, head, this.context)));
  }

  finish(): FormPart[] {
    this.limits.endForm();
    return this.parts;
  }

  private takeFile(head: PartHead, file: FileInfo): UploadedFile {
    const hash = this.hash?.digest('hex');
    this.file = this.hash = undefined;
    return new UploadedFile(file, {
      size: this.content.size,
      content: this.content.takePieces(),
      hash,
      charset: head.charset,
      fallbackCharset: this.settings.fallbackCharset,
    });
  }
}
