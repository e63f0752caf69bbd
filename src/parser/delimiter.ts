/** Most values end within this many bytes, and are found sooner than any search could start. */
const NEARBY = 96;

/**
 * For each hashed byte pair, the last place where it stands in the delimiter, counted from 1.
 * Searching is synchronous, so all parsers share the table and it is refilled on a change of turn.
 */
const lastPlace = new Uint16Array(1 << 14);
/** For each place, the one before it that has the same hash. */
const previousPlace = new Uint16Array(512);
let tabulated: Buffer = Buffer.alloc(0);

/**
 * Finds a delimiter: a line end, two dashes and the boundary. Returns where it starts, or else
 * where a beginning of it runs into the end of the chunk, or else the chunk's length.
 *
 * The delimiter's first byte occurs in it only once. Failed comparisons therefore never overlap,
 * and the time is linear whatever the content.
 */
export function findDelimiter(chunk: Buffer, from: number, delimiter: Buffer): number {
  const nearbyEnd = Math.min(from + NEARBY, chunk.length);
  const nearby = scan(chunk, from, nearbyEnd, delimiter);
  if (nearby < nearbyEnd || nearbyEnd === chunk.length) return nearby;
  return skipSearch(chunk, nearbyEnd, delimiter);
}

/** The general search: tries each start from `from` up to `to`, which it returns on failure. */
export function scan(chunk: Buffer, from: number, to: number, delimiter: Buffer): number {
  const first = delimiter[0];
  for (let at = from; at < to; at++) {
    if (chunk[at] === first && continuesAt(chunk, at, delimiter)) return at;
  }
  return to;
}

/**
 * The fast path. A delimiter of n bytes holds n - 1 byte pairs, so looking at one pair in every
 * n - 1 bytes cannot miss it, and most of the content is never read.
 */
function skipSearch(chunk: Buffer, from: number, delimiter: Buffer): number {
  if (tabulated !== delimiter) tabulate(delimiter);
  const stride = delimiter.length - 1;
  const lastPair = chunk.length - 2;
  const first = delimiter[0];
  let probe = from + stride - 1;
  for (; probe <= lastPair; probe += stride) {
    let place = lastPlace[hashPair(chunk, probe)] ?? 0;
    for (; place !== 0; place = previousPlace[place] ?? 0) {
      const start = probe - place + 1;
      if (chunk[start] === first && continuesAt(chunk, start, delimiter)) return start;
    }
  }
  return scan(chunk, probe - stride + 1, chunk.length, delimiter);
}

function continuesAt(chunk: Buffer, start: number, delimiter: Buffer): boolean {
  // Backwards, because content that resembles a delimiter tends to differ at its end.
  for (let index = Math.min(delimiter.length, chunk.length - start) - 1; index > 0; index--) {
    if (chunk[start + index] !== delimiter[index]) return false;
  }
  return true;
}

function hashPair(bytes: Buffer, at: number): number {
  return ((bytes[at] ?? 0) << 6) ^ (bytes[at + 1] ?? 0);
}

function tabulate(delimiter: Buffer): void {
  for (let at = 0; at < tabulated.length - 1; at++) lastPlace[hashPair(tabulated, at)] = 0;
  for (let place = 1; place < delimiter.length; place++) {
    const hash = hashPair(delimiter, place - 1);
    previousPlace[place] = lastPlace[hash] ?? 0;
    lastPlace[hash] = place;
  }
  tabulated = delimiter;
}
