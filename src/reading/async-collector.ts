import { createHash } from 'node:crypto';
import { Field, takeValue } from '../form/field';
import { describeFile } from '../form/file-info';
import { type ReceivedContent, UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import type { ParseContext } from '../parser/context';
import type { PartHead } from '../parser/headers/part-head';
import type { NextChunk } from '../request/body-reader';
import { collect, drain, peek } from '../request/chunks';
import type { RequestLifetime } from '../request/lifetime';
import { checkContent, SAMPLE_SIZE, withDetectedType } from '../rules/content-check';
import { LimitChecker } from '../rules/limit-checker';
import type { Fields, FileContext } from '../storage/storage';
import { type FormPart, groupFields } from './assemble';
import type { PartSupplier } from './part-queue';
import type { StoredFiles } from './stored-files';

/** Gathers parts one at a time, so that a hook, a storage or a decoder can be awaited for each. */
export class AsyncCollector {
  private readonly parts: FormPart[] = [];
  private readonly limits: LimitChecker;
  private readonly fileContext: FileContext<unknown>;

  constructor(
    private readonly lifetime: RequestLifetime,
    private readonly settings: Settings,
    private readonly context: ParseContext,
    private readonly stored: StoredFiles | undefined,
  ) {
    const { parts } = this;
    this.limits = new LimitChecker(settings);
    this.fileContext = {
      req: lifetime.req,
      get signal() {
        return lifetime.signal;
      },
      get fields() {
        return groupFields(parts, settings) as Fields;
      },
    };
  }

  async collect(supplier: PartSupplier): Promise<FormPart[]> {
    for (let head = await supplier.nextHead(); head; head = await supplier.nextHead()) {
      this.lifetime.throwIfFailed();
      const part = head.isFile
        ? await this.readFile(head, supplier.nextChunk)
        : await this.readField(head, supplier.nextChunk);
      if (part) this.parts.push(part);
    }
    this.limits.endForm();
    return this.parts;
  }

  private async readField(head: PartHead, nextChunk: NextChunk): Promise<Field> {
    this.limits.beginField(head.name, head.nameSize);
    const content = await collect(this.limits.meter(nextChunk));
    return new Field(head, takeValue(content, head, this.context));
  }

  private async readFile(head: PartHead, source: NextChunk): Promise<UploadedFile | undefined> {
    const { verifyContent, filterFile, hash: algorithm, fallbackCharset } = this.settings;
    let info = describeFile(head);
    const [sample, nextChunk] = verifyContent
      ? await peek(source, SAMPLE_SIZE)
      : [undefined, source];
    if (sample && verifyContent) info = await withDetectedType(info, sample, verifyContent);

    if (filterFile && (await filterFile(info, this.fileContext)) === false) {
      await drain(nextChunk);
      return undefined;
    }
    this.limits.beginFile(info);
    if (sample) checkContent(info, sample);

    const hash = algorithm === undefined ? undefined : createHash(algorithm);
    const metered = this.limits.meter(nextChunk, hash);
    const toFile = (content: ReceivedContent['content']): UploadedFile =>
      new UploadedFile(info, {
        content,
        size: this.limits.size,
        hash: hash?.digest('hex'),
        charset: head.charset,
        fallbackCharset,
      });
    if (this.stored) return this.stored.store(info, this.fileContext, metered, toFile);
    return toFile((await collect(metered)).takePieces());
  }
}
