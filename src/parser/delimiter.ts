// Finds the next delimiter in a chunk. This is where most of the time for a large file goes.
//
// The fast search looks for the dash-boundary (two dashes and the boundary, RFC 2046) without the
// line end before it, so the same pass also notices a boundary that is inside the content. Normal
// content has none. If there is one, the framer changes to the general search.
import { LF } from '../text/ascii';

/** Below this length, the probes are too close together to beat `indexOf`. */
const MIN_SKIP_LENGTH = 8;
/** `indexOf` can take quadratic time on a longer needle, so only this much is searched for. */
const MAX_NEEDLE_LENGTH = 200;
const TWO_DASHES = Buffer.from('--');

/**
 * For each byte pair, its last position in the needle, counted from 1. Searching is synchronous, so
 * all parsers share the table, and it is refilled when another parser uses it.
 */
const lastPlace = new Uint8Array(1 << 16);
/** For each position, the previous one that has the same pair. */
const previousPlace = new Uint8Array(MAX_NEEDLE_LENGTH + 1);
let tabulated: Buffer = Buffer.alloc(0);

/**
 * Each method returns where the delimiter starts. If the chunk ends in the first bytes of one, it
 * returns where those start. Otherwise it returns the chunk's length.
 */
export class DelimiterSearch {
  private readonly bytes: Buffer;
  private readonly lineEndSize: number;
  private readonly dashBoundary: Buffer;

  /** `delimiter` is a line end, two dashes and the boundary. */
  constructor(delimiter: string) {
    this.bytes = Buffer.from(delimiter, 'latin1');
    this.lineEndSize = delimiter.indexOf('-');
    this.dashBoundary = this.bytes.subarray(this.lineEndSize, MAX_NEEDLE_LENGTH);
  }

  /**
   * The fast search. Returns -1 if the content before the delimiter may hold the dash-boundary, or
   * may end in the first bytes of one.
   */
  findFirst(chunk: Buffer, from: number): number {
    const { bytes, dashBoundary, lineEndSize } = this;
    const found =
      dashBoundary.length < MIN_SKIP_LENGTH
        ? chunk.indexOf(dashBoundary, from)
        : skipSearch(chunk, from, dashBoundary);
    if (found < 0) return this.findAtEnd(chunk, from);
    const start = found - lineEndSize;
    if (start < from || chunk[start] !== bytes[0] || chunk[found - 1] !== LF) return -1;
    return bytes.length <= MAX_NEEDLE_LENGTH || startsAt(chunk, start, bytes) ? start : -1;
  }

  /** The end of `findFirst`, for a chunk that holds no whole dash-boundary. */
  private findAtEnd(chunk: Buffer, from: number): number {
    const { bytes, lineEndSize } = this;
    const found = scan(chunk, Math.max(from, chunk.length - bytes.length), TWO_DASHES);
    if (found === chunk.length) return scan(chunk, Math.max(from, found - lineEndSize), bytes);
    const start = found - lineEndSize;
    return start >= from && startsAt(chunk, start, bytes) ? start : -1;
  }

  /** The general search. In such content a match is often near, so it starts with a short scan. */
  findNext(chunk: Buffer, from: number): number {
    const { bytes } = this;
    for (let at = from; ;) {
      const stop = Math.min(chunk.length, at + 256);
      const near = scan(chunk, at, bytes, stop);
      if (near < stop || stop === chunk.length) return near;
      at = chunk.indexOf(bytes.subarray(0, MAX_NEEDLE_LENGTH), stop);
      if (at < 0) return scan(chunk, Math.max(stop, chunk.length - bytes.length), bytes);
    }
  }
}

/** Tries every start. A delimiter's first byte occurs in it only once, so this takes linear time. */
export function scan(chunk: Buffer, from: number, delimiter: Buffer, stop = chunk.length): number {
  const first = delimiter[0];
  for (let at = from; at < stop; at++) {
    if (chunk[at] === first && startsAt(chunk, at, delimiter)) return at;
  }
  return stop;
}

/**
 * Like `chunk.indexOf(needle, from)`. A needle of n bytes holds n - 1 byte pairs, so a look at one
 * pair in every n - 1 bytes cannot miss it, and most of the content is never read.
 */
function skipSearch(chunk: Buffer, from: number, needle: Buffer): number {
  if (tabulated !== needle) tabulate(needle);
  const pairs = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
  const stride = needle.length - 1;
  const lastPair = chunk.length - 2;
  let wastedWork = 0;

  let probe = skipMisses(pairs, from + stride - 1, stride, lastPair);
  for (; probe <= lastPair; probe = skipMisses(pairs, probe + stride, stride, lastPair)) {
    for (let place = placeAt(pairs, probe); place !== 0; place = previousPlace[place] ?? 0) {
      const length = matchLength(chunk, probe - place + 1, needle);
      if (length === needle.length) return probe - place + 1;
      // On content that resembles the needle, probing gains nothing.
      wastedWork += 8 + length;
      if (wastedWork > 512 + (2 * (probe - from)) / stride) {
        return chunk.indexOf(needle, probe - place + 1);
      }
    }
  }
  return -1;
}

/** The first probe whose pair is in the needle, or the first beyond `lastPair`. */
function skipMisses(pairs: DataView, first: number, stride: number, lastPair: number): number {
  let probe = first;
  // Four at a time, because the loop's own tests cost as much as a probe.
  for (const last = lastPair - 3 * stride; probe <= last; probe += 4 * stride) {
    const near = placeAt(pairs, probe) | placeAt(pairs, probe + stride);
    if (near | placeAt(pairs, probe + 2 * stride) | placeAt(pairs, probe + 3 * stride)) break;
  }
  while (probe <= lastPair && placeAt(pairs, probe) === 0) probe += stride;
  return probe;
}

function placeAt(pairs: DataView, at: number): number {
  return lastPlace[pairs.getUint16(at, true)] ?? 0;
}

/** Whether the delimiter starts here, as far as the chunk shows. */
function startsAt(chunk: Buffer, start: number, delimiter: Buffer): boolean {
  return matchLength(chunk, start, delimiter) === Math.min(delimiter.length, chunk.length - start);
}

function matchLength(chunk: Buffer, start: number, needle: Buffer): number {
  const most = Math.min(needle.length, chunk.length - start);
  let length = 0;
  while (length < most && chunk[start + length] === needle[length]) length++;
  return length;
}

function tabulate(needle: Buffer): void {
  for (let place = 1; place < tabulated.length; place++) lastPlace[pairOf(tabulated, place)] = 0;
  for (let place = 1; place < needle.length; place++) {
    const pair = pairOf(needle, place);
    previousPlace[place] = lastPlace[pair] ?? 0;
    lastPlace[pair] = place;
  }
  tabulated = needle;
}

function pairOf(needle: Buffer, place: number): number {
  return (needle[place - 1] ?? 0) | ((needle[place] ?? 0) << 8);
}
