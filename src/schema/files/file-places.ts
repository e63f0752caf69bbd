// The converter reads a name strictly, to place a value. This reads it loosely, as a rule or a handler
// might, so that no spelling of a name lets a rule's file pass a check in the schema.
import { isIndex, MAX_NESTING } from '../../form/nesting';
import type { Expectation } from '../coercion/expectation';

/** Whether the schema has a place for a file on the way to this name, or inside it. */
export function hasFilePlaceNear(name: string, root: Expectation): boolean {
  const keys = looseKeysOf(name);
  // A listed key such as `a.b` spans several keys, so these are kept by how many have been read.
  const reached = [new Set([root])];
  for (const [at, key] of keys.entries()) {
    const add = (count: number, places: Expectation[]): void => {
      for (const place of places) (reached[at + count] ??= new Set()).add(place);
    };
    for (const place of reached[at] ?? []) {
      if (at > 0 && getsFile(place)) return true;
      add(1, at > 0 && key === '' ? allUnder(place) : looselyUnder(place, key));
      for (const listed of place.keysWithSeparators) {
        const spanned = looseKeysOf(listed);
        if (spanned.every((one, index) => one === keys[at + index])) {
          add(spanned.length, place.under(listed));
        }
      }
    }
  }
  return [...(reached[keys.length] ?? [])].some(holdsFilePlace);
}

/** Splits at every bracket and dot, and leaves out the endings `[]` and `{}`. */
function looseKeysOf(name: string): string[] {
  const bare = /(?:\[\]|\{\})$/.test(name) ? name.slice(0, -2) : name;
  return bare.replaceAll(']', '').split(/[.[]/, MAX_NESTING + 2);
}

function getsFile({ takesFile, checksAnyValue }: Expectation): boolean {
  return takesFile || checksAnyValue;
}

function looselyUnder(place: Expectation, key: string): Expectation[] {
  if (isIndex(key)) return place.under(key);
  // A key such as `00` may be read as an index. And one object's members may stand for a list of one.
  return [...place.under(key), ...place.allItems, ...place.item(0).under(key)];
}

function allUnder({ objects, allItems }: Expectation): Expectation[] {
  const listed = objects.flatMap((one) => one.keys.flatMap((key) => one.property(key) ?? []));
  return [...listed, ...objects.flatMap(({ recordValues }) => recordValues), ...allItems];
}

const results = new WeakMap<Expectation, boolean>();

function holdsFilePlace(outer: Expectation): boolean {
  let result = results.get(outer);
  if (result !== undefined) return result;
  // A recursive schema has no last level, but a name has.
  const depths = new Map([[outer, 0]]);
  for (const [place, depth] of depths) {
    if (depth === MAX_NESTING) break;
    for (const inner of allUnder(place)) if (!depths.has(inner)) depths.set(inner, depth + 1);
  }
  results.set(outer, (result = [...depths.keys()].some(getsFile)));
  return result;
}
