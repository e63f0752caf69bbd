const NOTHING = Buffer.alloc(0);
const NO_PIECES: readonly Buffer[] = [];
const SMALL_PIECE = 512;
const SLAB_SIZE = 8192;

/**
 * Gathers pieces of chunks and copies them once, at the end. A lone piece is never copied.
 * Small pieces are packed into slabs, so a body sent byte by byte costs no object per byte.
 */
export class ByteCollector {
  size = 0;
  /** The newest piece. After `join`, all that was added. */
  bytes: Buffer = NOTHING;
  start = 0;
  end = 0;
  private earlier: Buffer[] | undefined = undefined;
  private slab: Buffer = NOTHING;
  private slabUsed = 0;

  add(chunk: Buffer, start = 0, end = chunk.length): void {
    const length = end - start;
    if (this.size === 0 || length >= SMALL_PIECE) this.beginPiece(chunk, start, end);
    else this.pack(chunk, start, end);
    this.size += length;
  }

  /** Leaves everything in `bytes`, from `start` to `end`, and empties the collector. */
  join(): void {
    if (this.size === 0) {
      this.start = this.end = 0;
    } else if (this.earlier) {
      this.earlier.push(this.newestPiece());
      this.bytes = Buffer.concat(this.earlier, this.size);
      this.start = 0;
      this.end = this.size;
      this.earlier = undefined;
    }
    this.size = 0;
  }

  /** Returns everything and empties the collector. */
  take(): Buffer {
    this.join();
    const all = this.bytes.subarray(this.start, this.end);
    this.bytes = NOTHING;
    return all;
  }

  /** Returns everything without joining it, and empties the collector. */
  takePieces(): Buffer[] {
    const pieces = this.earlier ?? createPieceList();
    if (this.size > 0) pieces.push(this.newestPiece());
    this.earlier = undefined;
    this.bytes = NOTHING;
    this.size = 0;
    return pieces;
  }

  private newestPiece(): Buffer {
    const isWhole = this.end - this.start === this.bytes.length;
    return isWhole ? this.bytes : this.bytes.subarray(this.start, this.end);
  }

  private beginPiece(bytes: Buffer, start: number, end: number): void {
    if (this.size > 0) (this.earlier ??= createPieceList()).push(this.newestPiece());
    this.bytes = bytes;
    this.start = start;
    this.end = end;
  }

  private pack(chunk: Buffer, start: number, end: number): void {
    if (this.slabUsed + end - start > this.slab.length) {
      this.slab = Buffer.allocUnsafe(this.size < SMALL_PIECE ? SMALL_PIECE : SLAB_SIZE);
      this.slabUsed = 0;
    }
    if (this.bytes !== this.slab) this.beginPiece(this.slab, this.slabUsed, this.slabUsed);
    this.end = this.slabUsed += chunk.copy(this.slab, this.slabUsed, start, end);
  }
}

/**
 * Not `[]`. If a burst of files outlives one minor garbage collection, V8 allocates that literal in
 * old space from then on (pretenuring), where it keeps every later file alive until a major one.
 */
function createPieceList(): Buffer[] {
  return NO_PIECES.slice();
}
