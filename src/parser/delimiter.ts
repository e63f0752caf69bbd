/** Below this length, the probes stand too close together to beat `indexOf`. */
const MIN_SKIP_LENGTH = 10;
/** Places are stored in a byte, so a longer delimiter is probed for by its beginning. */
const MAX_STRIDE = 255;

/**
 * For each byte pair, the last place where it stands in the delimiter, counted from 1.
 * Searching is synchronous, so all parsers share the table and it is refilled on a change of turn.
 */
const lastPlace = new Uint8Array(1 << 16);
/** For each place, the one before it that has the same pair. */
const previousPlace = new Uint8Array(MAX_STRIDE + 1);
let tabulated: Buffer = Buffer.alloc(0);

/**
 * Finds a delimiter: a line end, two dashes and the boundary. Returns where it starts, or else
 * where a beginning of it runs into the end of the chunk, or else the chunk's length.
 *
 * The delimiter's first byte occurs in it only once. Failed comparisons therefore never overlap,
 * and the time is linear whatever the content.
 */
export function findDelimiter(chunk: Buffer, from: number, delimiter: Buffer): number {
  if (chunk.length - from < 2 * delimiter.length) return scan(chunk, from, delimiter);
  if (delimiter.length < MIN_SKIP_LENGTH) return nativeSearch(chunk, from, delimiter);
  return skipSearch(chunk, from, delimiter);
}

/** After one false delimiter more are likely, and nearby they are found sooner without the set-up. */
export function findNextDelimiter(chunk: Buffer, from: number, delimiter: Buffer): number {
  const stop = Math.min(chunk.length, from + 256);
  const found = scan(chunk, from, delimiter, stop);
  return found < stop ? found : findDelimiter(chunk, stop, delimiter);
}

/** The general search, which tries every start. */
export function scan(chunk: Buffer, from: number, delimiter: Buffer, stop = chunk.length): number {
  const first = delimiter[0];
  for (let at = from; at < stop; at++) {
    if (chunk[at] === first && continuesAt(chunk, at, delimiter)) return at;
  }
  return stop;
}

function nativeSearch(chunk: Buffer, from: number, delimiter: Buffer): number {
  const found = chunk.indexOf(delimiter, from);
  if (found >= 0) return found;
  return scan(chunk, Math.max(from, chunk.length - delimiter.length), delimiter);
}

/**
 * The fast path. A delimiter of n bytes holds n - 1 byte pairs, so looking at one pair in every
 * n - 1 bytes cannot miss it, and most of the content is never read.
 */
function skipSearch(chunk: Buffer, from: number, delimiter: Buffer): number {
  if (tabulated !== delimiter) tabulate(delimiter);
  const pairs = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
  const stride = strideOf(delimiter);
  const lastPair = chunk.length - 2;
  let falseAlarms = 0;

  let probe = skipMisses(pairs, from + stride - 1, stride, lastPair);
  for (; probe <= lastPair; probe = skipMisses(pairs, probe + stride, stride, lastPair)) {
    for (let place = placeAt(pairs, probe); place !== 0; place = previousPlace[place] ?? 0) {
      const start = probe - place + 1;
      if (chunk[start] === delimiter[0] && continuesAt(chunk, start, delimiter)) return start;
      falseAlarms++;
    }
    // On content that resembles the delimiter, probing gains nothing.
    if (falseAlarms > 64 + (probe - from) / stride / 4) {
      return nativeSearch(chunk, probe + 1, delimiter);
    }
  }
  return scan(chunk, probe - stride + 1, delimiter);
}

/** The first probe whose pair is in the delimiter, or the first beyond `lastPair`. */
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

function continuesAt(chunk: Buffer, start: number, delimiter: Buffer): boolean {
  const length = Math.min(delimiter.length, chunk.length - start);
  for (let index = 1; index < length; index++) {
    if (chunk[start + index] !== delimiter[index]) return false;
  }
  return true;
}

function strideOf(delimiter: Buffer): number {
  return Math.min(delimiter.length - 1, MAX_STRIDE);
}

function tabulate(delimiter: Buffer): void {
  for (let place = strideOf(tabulated); place > 0; place--) lastPlace[pairOf(tabulated, place)] = 0;
  for (let place = 1; place <= strideOf(delimiter); place++) {
    const pair = pairOf(delimiter, place);
    previousPlace[place] = lastPlace[pair] ?? 0;
    lastPlace[pair] = place;
  }
  tabulated = delimiter;
}

function pairOf(delimiter: Buffer, place: number): number {
  return (delimiter[place - 1] ?? 0) | ((delimiter[place] ?? 0) << 8);
}
