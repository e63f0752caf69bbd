import { ByteCollector } from '../../bytes/byte-collector';
import { MemoryContent } from '../../bytes/memory-content';
import { joinToOwnBuffer } from '../../bytes/own-bytes';

/** What is known of the body that the files come from. */
export interface FileOrigin {
  /** How many of its bytes have arrived. */
  readonly size: number;
  /** Its size after decompression, if that is known. */
  readonly expectedSize?: number | undefined;
  /** For `parseBuffer`, whose files are views on the body. */
  readonly bytes?: Uint8Array;
}

/** Trust a guessed size once an eighth of it has arrived. */
const TRUST_DIVISOR = 8;
/** Below this size, joining the chunks at the end takes less CPU: up to half as much at 8 MB. */
const MIN_SIZE = 16 * 1024 * 1024;
/** Half of the largest buffer that Node 20 can allocate. */
const MAX_SIZE = 2 ** 31;

/**
 * Collects one file at a time in memory. Joining a large file's chunks at the end would hold it
 * twice. So this guesses that the file ends the body, allocates a buffer of that size, and copies
 * each chunk into it. After a wrong guess, the file is copied again like any other.
 */
export class FileBuffer {
  private readonly pieces = new ByteCollector();
  private guess = Infinity;
  private whole: Buffer | undefined = undefined;
  private filled = 0;

  constructor(private readonly origin: FileOrigin) {}

  /** `otherBytes` is how much of the body is not this file, if no part follows it. */
  begin(otherBytes: number, maxSize: number): void {
    const guess = (this.origin.expectedSize ?? Infinity) - otherBytes;
    this.guess = guess >= MIN_SIZE && guess <= Math.min(maxSize, MAX_SIZE) ? guess : Infinity;
  }

  add(chunk: Buffer, start: number, end: number): void {
    const { pieces, guess } = this;
    if (!this.whole && pieces.size * TRUST_DIVISOR >= guess && pieces.size <= guess) {
      // Zero-filled, since a stream's chunk could show the unused end through its `buffer`.
      this.whole = Buffer.alloc(guess);
      for (const piece of pieces.takePieces()) this.filled += piece.copy(this.whole, this.filled);
    }
    if (this.whole && pieces.size === 0 && this.filled + end - start <= guess) {
      this.filled += chunk.copy(this.whole, this.filled, start, end);
    } else {
      pieces.add(chunk, start, end);
    }
  }

  take(): MemoryContent {
    const { whole, filled, guess } = this;
    const size = filled + this.pieces.size;
    const pieces = this.pieces.takePieces();
    this.whole = undefined;
    this.filled = 0;
    if (!whole) return new MemoryContent(this.viewOnBody(pieces) ?? pieces, size);
    if (filled === guess && pieces.length === 0) return new MemoryContent(whole, size);
    pieces.unshift(whole.subarray(0, filled));
    // A buffer that is far too large must be freed now, before the next file allocates its own.
    const isWasteful = (guess - filled) * TRUST_DIVISOR > guess;
    return new MemoryContent(isWasteful ? joinToOwnBuffer(pieces) : pieces, size);
  }

  private viewOnBody(pieces: Buffer[]): Buffer | undefined {
    const { bytes } = this.origin;
    return bytes && pieces.length === 1 && pieces[0]?.buffer === bytes.buffer
      ? pieces[0]
      : undefined;
  }
}
