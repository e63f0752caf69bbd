import { ByteCollector } from '../../bytes/byte-collector';

/** How much of a body has arrived. */
export interface BodyProgress {
  readonly size: number;
  /** Its whole size after decompression, if that is known. */
  readonly expectedSize: number | undefined;
}

/** Trust the Content-Length once an eighth of the body has arrived. */
const TRUST_DIVISOR = 8;
/** Below this size, joining the chunks at the end takes less CPU: up to half as much at 8 MB. */
const MIN_SIZE = 16 * 1024 * 1024;
/** Half of the largest buffer that Node 20 can allocate. */
const MAX_SIZE = 2 ** 31;

/**
 * Collects the files of one body in memory. Joining a large file's chunks at the end would hold it
 * twice. So once enough has arrived to trust the Content-Length, one buffer is allocated for the
 * rest of the body, and each chunk is copied into it and released.
 */
export class FileBuffer {
  private readonly pieces = new ByteCollector();
  private whole: Buffer | undefined = undefined;
  /** The current file's place in `whole`. */
  private start = 0;
  private end = 0;
  private earlierSize = 0;

  constructor(private readonly body: BodyProgress | undefined) {}

  add(chunk: Buffer, start: number, end: number): void {
    // A file that lies within one chunk is never copied.
    if (!this.whole && this.pieces.size > 0) this.allocateIfTrusted();
    const { whole } = this;
    if (whole && this.pieces.size === 0 && this.end + end - start <= whole.length) {
      this.end += chunk.copy(whole, this.end, start, end);
    } else {
      this.pieces.add(chunk, start, end);
    }
  }

  /** The current file's content, in one piece or several. */
  take(): Buffer[] {
    this.earlierSize += this.pieces.size;
    const content = this.pieces.takePieces();
    if (this.whole && this.end > this.start) {
      content.unshift(this.whole.subarray(this.start, this.end));
      this.start = this.end;
    }
    return content;
  }

  private allocateIfTrusted(): void {
    const { size = 0, expectedSize = Infinity } = this.body ?? {};
    if (expectedSize < MIN_SIZE || expectedSize > MAX_SIZE) return;
    if (size * TRUST_DIVISOR < expectedSize || size > expectedSize) return;
    const capacity = expectedSize - this.earlierSize;
    // A decoder can yield more bytes than the body has.
    if (this.pieces.size > capacity) return;
    this.whole = Buffer.allocUnsafe(capacity);
    for (const piece of this.pieces.takePieces()) this.end += piece.copy(this.whole, this.end);
  }
}
