import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { streamOf } from '../../bytes/chunk-stream';
import { unlessMissing } from '../../platform/file-system';
import { blocksOf } from '../blocks';

const BLOCK_SIZE = 1024 * 1024;

/**
 * A SHA-256 for each block of an upload. An engine's `path` may be any text, even the client's
 * filename, so a local file at that path counts as the upload only if its bytes match.
 */
export class ContentDigest {
  size = 0;
  private readonly blocks: Buffer[] = [];
  private hash = createHash('sha256');

  /** Passes the content on, and hashes it on the way. */
  observe(content: Readable): Readable {
    const chunks = content[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
    return streamOf(async () => {
      const { value } = await chunks.next();
      if (value) this.update(value);
      else this.endBlock();
      return value;
    });
  }

  /** Equal for equal content, once all of it has been observed. */
  get fingerprint(): Buffer {
    return Buffer.concat(this.blocks);
  }

  /** Streams a local file. Each block is checked before any of its bytes is passed on. */
  readVerified(path: string): Readable {
    return Readable.from(this.verifiedBlocks(path), { objectMode: false });
  }

  private update(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + BLOCK_SIZE - (this.size % BLOCK_SIZE));
      this.hash.update(piece);
      at += piece.length;
      this.size += piece.length;
      if (this.size % BLOCK_SIZE === 0) this.endBlock();
    }
  }

  private endBlock(): void {
    this.blocks.push(this.hash.digest());
    this.hash = createHash('sha256');
  }

  private async *verifiedBlocks(path: string): AsyncGenerator<Buffer> {
    const found = await unlessMissing(stat(path));
    if (!found?.isFile() || found.size !== this.size) throw notReadable();
    let index = 0;
    for await (const { bytes } of blocksOf(createReadStream(path), () => BLOCK_SIZE)) {
      const digest = createHash('sha256').update(bytes).digest();
      if (!this.blocks[index++]?.equals(digest)) throw notReadable();
      yield bytes;
    }
  }
}

export function notReadable(): Error {
  return new Error(
    'The multer engine stored this file somewhere else or changed it, or it has been replaced. ' +
      'Use file.info to find it.',
  );
}
