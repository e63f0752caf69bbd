import type { NextChunk } from '../../bytes/chunks';
import { type FileInfo, infoOf } from '../../form/file-info';
import type { Input } from '../../form/form';
import type { UploadedFile } from '../../form/uploaded-file';
import type { PartHead } from '../../parser/headers/part-head';
import type { PartCollector } from './part-collector';
import type { PartSupplier } from './part-queue';

/** Presents the files that an earlier mount has in memory as if they were arriving. Fields pass unchanged. */
export class ReplayedParts implements PartSupplier {
  readonly nextChunk: NextChunk = this.nextPiece.bind(this);
  private index = 0;
  private file: UploadedFile | undefined = undefined;
  /** Last first. */
  private pieces: Buffer[] = [];

  constructor(
    private readonly inputs: readonly Input[],
    private readonly collector: PartCollector,
  ) {}

  // eslint-disable-next-line @typescript-eslint/require-await -- a broken limit must be a rejection
  async nextHead(): Promise<PartHead | undefined> {
    for (let input = this.inputs[this.index++]; input; input = this.inputs[this.index++]) {
      if (input.kind === 'file') return this.begin(input);
      if (input.kind === 'field') this.collector.addField(input);
      else this.collector.onEmptyInput({ name: input.fieldName, isFile: !input.isBlankText });
    }
    return undefined;
  }

  describe(): FileInfo | undefined {
    return this.file && infoOf(this.file);
  }

  private begin(file: UploadedFile): PartHead {
    this.file = file;
    this.pieces = (file.localContent() as Buffer[]).filter(({ length }) => length > 0).reverse();
    return {
      isFile: true,
      name: file.fieldName,
      nameSize: Buffer.byteLength(file.fieldName),
      filename: file.originalFilename,
      type: file.type,
      charset: file.textOrigin.charset,
      headers: file.headers,
      transferEncoding: undefined,
      text: undefined,
      otherBytes: 0,
    };
  }

  private nextPiece(): Promise<Buffer | undefined> {
    return Promise.resolve(this.pieces.pop());
  }
}
