// Finds the checks that a file's name is aimed at. The converter reads a name strictly, to place a
// value. This reads it loosely, as a `files` rule or a handler might, so that no spelling of a name
// gets a file past its check.
import { isIndex, MAX_NESTING } from '../../../form/nesting';
import { type Destination, expectsFile, mayTakeFile, toPath } from '../destination';
import type { Expectation } from '../expectation';

/** A place that may take a file, and that a name or its beginning leads to. */
export interface Aim {
  /** The keys that lead there, as sent. Undefined if an index is oddly spelled, as in `rows[00]`. */
  path: readonly (string | number)[] | undefined;
  /** False if the place has only the application's own check, which may be meant for text. */
  expectsFile: boolean;
}

interface Position {
  place: Expectation;
  /** How much of the name has been read. */
  at: number;
  keys: string[];
  hasOddIndex: boolean;
}

/** The place that the whole name leads to, read strictly. Empty if no file belongs there. */
export function strictAim({ keys, places }: Destination): Aim[] {
  return mayTakeFile(places) ? [{ path: toPath(keys), expectsFile: expectsFile(places) }] : [];
}

/** In every branch of every union. */
export function looseAims(name: string, root: Expectation): Aim[] {
  const aims: Aim[] = [];
  const visited = new Map<Expectation, Set<number>>();
  const queue = nextPositions(name, { place: root, at: 0, keys: [], hasOddIndex: false });
  for (const position of queue) {
    const { place, at, keys, hasOddIndex } = position;
    const offsets = visited.get(place) ?? new Set();
    if (offsets.has(at)) continue;
    visited.set(place, offsets.add(at));
    // No name may be this deep. Rather than follow it further, assume that it finds a file.
    if (keys.length > MAX_NESTING + 1) return [{ path: undefined, expectsFile: true }];

    const next = nextPositions(name, position);
    // In a list or a record of files, a name that finds no item is aimed at all of them.
    const isLastKey = next.length === 0 || name.slice(at) === '[]';
    for (const { takesFile, checksAnyValue } of isLastKey ? withContents(place) : [place]) {
      if (!takesFile && !checksAnyValue) continue;
      aims.push({ path: hasOddIndex ? undefined : toPath(keys), expectsFile: takesFile });
    }
    queue.push(...next);
  }
  return aims;
}

const NEXT_KEY = /\[([^\]]*)\]?|\.?([^.[]*?)(?=[.[]|\{\}$|$)/y;

function nextPositions(name: string, { place, at, keys, hasOddIndex }: Position): Position[] {
  const rest = name.slice(at);
  const isFirst = keys.length === 0;
  if (!isFirst && (rest === '' || rest === '{}')) return [];

  const step = (key: string, end: number, inner: Expectation[], isOdd = false): Position[] =>
    inner.map((one) => ({
      place: one,
      at: end,
      keys: [...keys, key],
      hasOddIndex: hasOddIndex || isOdd,
    }));
  const start = isFirst ? 0 : at + 1;
  const ofListedKeys = place.keysWithSeparators
    .filter((key) => name.startsWith(key, start))
    .filter((key) => /^(?:[.[]|\{\}$|$)/.test(name.slice(start + key.length)))
    .flatMap((key) => step(key, start + key.length, place.under(key)));

  if (isFirst && /^[.[]/.test(name)) return [...ofListedKeys, ...step('', 0, place.under(''))];
  NEXT_KEY.lastIndex = at;
  const [whole = '', inBrackets, plain = ''] = NEXT_KEY.exec(name) ?? [];
  const key = inBrackets ?? plain;
  const end = at + whole.length;
  if (inBrackets === '') return [...ofListedKeys, ...step(key, end, allUnder(place))];

  const isOddIndex = !isIndex(key) && !Number.isNaN(Number(key));
  // Like a single value, the members of a single object may stand for a list of one.
  const inOnlyItem = isIndex(key) ? [] : place.item(0).under(key);
  return [
    ...ofListedKeys,
    ...step(key, end, [...place.under(key), ...inOnlyItem]),
    ...step(key, end, isOddIndex ? place.allItems : [], true),
  ];
}

function allUnder({ objects, allItems }: Expectation): Expectation[] {
  const listed = objects.flatMap((one) => one.keys.flatMap((key) => one.property(key) ?? []));
  return [...listed, ...objects.flatMap(({ recordValues }) => recordValues), ...allItems];
}

/** A place, and the items and record values in it. A recursive schema has no last level. */
function withContents(place: Expectation): Set<Expectation> {
  const depths = new Map([[place, 0]]);
  for (const [{ objects, allItems }, depth] of depths) {
    if (depth === MAX_NESTING) break;
    for (const one of [...allItems, ...objects.flatMap(({ recordValues }) => recordValues)]) {
      if (!depths.has(one)) depths.set(one, depth + 1);
    }
  }
  return new Set(depths.keys());
}
