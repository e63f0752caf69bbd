import { Readable } from 'node:stream';
import { joinToOwnBuffer, type PlainBuffer } from './own-bytes';

/**
 * A file's content in memory. It starts as views on the chunks that arrived, which hold other parts
 * too. It is copied into a buffer of its own only when the application asks for one.
 */
export class MemoryContent {
  constructor(
    private content: Buffer[] | Buffer,
    readonly size: number,
  ) {}

  /** The content without a copy. */
  get pieces(): Buffer[] {
    return Array.isArray(this.content) ? this.content : [this.whole()];
  }

  whole(): PlainBuffer {
    if (Array.isArray(this.content)) this.content = joinToOwnBuffer(this.content);
    if (this.content.length === this.size) return this.content as PlainBuffer;
    throw new Error(
      "This file's buffer was transferred, as to a worker, so its content is gone. Save the file " +
        'first, or transfer a copy.',
    );
  }

  stream(): Readable {
    return Readable.from(this.pieces, { objectMode: false });
  }
}
