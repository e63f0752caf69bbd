import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { drain, type NextChunk, peek } from '../../bytes/chunks';
import { describeFile, type FileInfo } from '../../form/file-info';
import { type StoredContent, UploadedFile } from '../../form/uploaded-file';
import type { Settings } from '../../options/settings';
import type { PartHead } from '../../parser/headers/part-head';
import { pullFrom } from '../../request/body-reader';
import type { RequestLifetime } from '../../request/lifetime';
import { beginVerifiedFile, SAMPLE_SIZE, withDetectedType } from '../../rules/content-check';
import type { FormPart } from '../assemble';
import type { OpenBody } from '../open-body';
import type { StoredFiles } from '../storing/stored-files';
import { DecodedParts, type Decoding } from './decoded-parts';
import { FieldsSoFar } from './fields-so-far';
import { RequestFileContext } from './file-context';
import type { PartCollector } from './part-collector';
import { PartQueue, type PartSupplier } from './part-queue';

export function collectAsync(
  { body, settings, context }: OpenBody,
  headers: IncomingHttpHeaders,
  collector: PartCollector,
  lifetime: RequestLifetime,
  stored: StoredFiles | undefined,
  decoding: Decoding | undefined,
): Promise<FormPart[]> {
  const nextInput = pullFrom(body);
  const supplier = decoding
    ? lifetime.addResource(
        new DecodedParts(decoding, headers, nextInput, settings, context, collector),
      )
    : new PartQueue(headers['content-type'] ?? '', 'form', context, nextInput, {
        fields: collector,
      });
  const maxBodySize = Math.min(body.expectedSize ?? Infinity, settings.limit);
  return new AsyncCollector(collector, settings, lifetime, stored, maxBodySize).collect(supplier);
}

/**
 * Reads a form that needs to await a hook, a storage or a decoder for each file. It pulls one part
 * at a time, so the body is read no faster than those can work. Fields, and files that stay in
 * memory, go to the `PartCollector` of the default path.
 */
export class AsyncCollector {
  private readonly fileContext: RequestFileContext;

  constructor(
    private readonly inMemory: PartCollector,
    private readonly settings: Settings,
    private readonly lifetime: RequestLifetime,
    private readonly stored: StoredFiles | undefined,
    private readonly maxBodySize: number,
  ) {
    const fields = new FieldsSoFar(inMemory.parts, settings.nested);
    this.fileContext = new RequestFileContext(lifetime, fields);
  }

  async collect(supplier: PartSupplier): Promise<FormPart[]> {
    for (let head = await supplier.nextHead(); head; head = await supplier.nextHead()) {
      this.lifetime.throwIfFailed();
      if (head.isFile) {
        await this.readFile(head, supplier.describe?.() ?? describeFile(head), supplier.nextChunk);
      } else {
        this.inMemory.onHead(head);
        await this.keep(supplier.nextChunk);
      }
    }
    await this.stored?.allWritten();
    return this.inMemory.finish();
  }

  private async readFile(head: PartHead, sent: FileInfo, source: NextChunk): Promise<void> {
    const { verifyContent, filterFile } = this.settings;
    let info = sent;
    const { type: declaredType } = info;
    const [sample, nextChunk] = verifyContent
      ? await peek(source, SAMPLE_SIZE)
      : [undefined, source];
    if (sample && verifyContent) {
      const detected = sample.length > 0 && verifyContent(sample, info);
      info = withDetectedType(info, typeof detected === 'object' ? await detected : detected);
    }

    // A filter that only ever throws returns undefined.
    const verdict = filterFile && (await filterFile(info, this.fileContext));
    if (!verdict && verdict !== undefined) {
      this.lifetime.debug?.skipped(info.fieldName, 'filterFile returned false');
      this.inMemory.onEmptyInput(head);
      await drain(nextChunk);
      return;
    }
    const { limits } = this.inMemory;
    info = sample ? beginVerifiedFile(info, declaredType, sample, limits) : limits.beginFile(info);

    if (!this.stored) {
      this.inMemory.keepFile(head, info);
      await this.keep(nextChunk);
      return;
    }
    const count = this.inMemory.parts.length;
    try {
      // After an error only the schema's files are stored. Others are read to report their own errors.
      await (limits.errors && !this.settings.coercion?.mayTakeFile(head.name)
        ? drain(limits.meter(nextChunk))
        : this.store(this.stored, head, info, nextChunk));
    } catch (error) {
      if (!limits.partError || error !== limits.partError) throw error;
    }
    if (this.inMemory.parts.length === count) this.inMemory.onEmptyInput(head);
  }

  private async keep(nextChunk: NextChunk): Promise<void> {
    for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) {
      this.inMemory.onData(chunk, 0, chunk.length);
    }
    this.inMemory.onEnd();
  }

  private async store(
    stored: StoredFiles,
    head: PartHead,
    info: FileInfo,
    nextChunk: NextChunk,
  ): Promise<void> {
    const { limits, context } = this.inMemory;
    const { hash: algorithm } = this.settings;
    const hash = algorithm === undefined ? undefined : createHash(algorithm);
    const toFile = (content: StoredContent): UploadedFile =>
      new UploadedFile(info, {
        content,
        size: limits.size,
        hash: hash?.digest('hex'),
        charset: head.charset,
        fallback: context.charsets,
      });
    stored.scope.maxFileSize = Math.min(this.maxBodySize, limits.maxSize);
    this.inMemory.add(
      await stored.store(info, this.fileContext, limits.meter(nextChunk, hash), toFile),
    );
  }
}
