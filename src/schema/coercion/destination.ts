// Follows a name through a schema without converting anything. It reads the name with `SentValue`,
// as the converter does, so files and text agree on what a name means.
import { splitKeys } from '../../form/name-keys';
import { isIndex } from '../../form/nesting';
import { type Expectation, UNKNOWN } from './expectation';
import { SentValue } from './sent-value';

/** Where a name leads. */
export interface Destination {
  /** Its path. The part that the schema does not describe is split at every bracket and dot. */
  keys: string[];
  /** What the schema expects there. In a union, each branch may expect something else. */
  places: Expectation[];
  /** Where in the name the index or record key of its innermost row ends, or -1. */
  rowEnd: number;
}

/** Reads the rest of a name from `start`. Undefined if it is not a valid path. */
export function follow(
  value: SentValue,
  start: Expectation,
  nested: boolean,
): Destination | undefined {
  try {
    return walk(value.fork(), start, nested);
  } catch {
    return undefined;
  }
}

/** Like `follow`, but throws the error that text of this name would get. */
export function followStrictly(name: string, root: Expectation, nested: boolean): Destination {
  const sent = new SentValue(name, undefined);
  const found = walk(sent, root, nested);
  while (sent.step === 'key' || sent.step === 'append') {
    if (sent.step === 'key') sent.takeKey(UNKNOWN, nested);
    else sent.skipAppend();
  }
  return found;
}

/** Reads the name as far as the schema describes it. */
function walk(sent: SentValue, start: Expectation, nested: boolean): Destination {
  const found: Destination = { keys: [], places: [start], rowEnd: -1 };
  while (found.places[0] && (sent.step === 'key' || sent.step === 'append')) {
    if (sent.step === 'key') followKey(sent, found, found.places[0], nested);
    else {
      sent.skipAppend();
      found.keys.push('');
      // A final `[]` does not change where the value goes.
      if (sent.rest !== '') found.places = distinct(found.places.map((one) => one.item(0)));
    }
  }
  if (sent.rest !== '') found.keys.push(...splitKeys(`_${sent.rest}`).slice(1));
  return found;
}

function followKey(sent: SentValue, found: Destination, first: Expectation, nested: boolean): void {
  const outer = found.places;
  const isInBrackets = sent.at >= 0 && sent.rest.startsWith('[');
  const key = sent.takeKey(first, nested);
  const places = (found.places = distinct(outer.flatMap((one) => placesUnder(one, key))));
  found.keys.push(...(places.length > 0 || isInBrackets ? [key] : splitKeys(key)));
  const isRowKey = outer.some((one) =>
    one.takesList ? isIndex(key) : !one.objects.some((object) => object.lists(key)),
  );
  if (isRowKey && sent.step === 'key' && places.some((one) => one.objects.length > 0)) {
    found.rowEnd = sent.at;
  }
}

/** Like a single value, the members of a single object may stand for a list of one. */
export function placesUnder(expected: Expectation, key: string): Expectation[] {
  const places = expected.under(key);
  return places.length === 0 && expected.takesList ? expected.item(0).under(key) : places;
}

function distinct(places: Expectation[]): Expectation[] {
  return [...new Set(places)].filter((one) => one !== UNKNOWN);
}

/** Whether a file that arrives at one of these places is expected, alone or as an item. */
export function expectsFile(places: readonly Expectation[] = []): boolean {
  return places.some((one) => one.takesFile || (one.takesList && one.item(0).takesFile));
}

/** Also true where the application has a check that might be meant for a file. */
export function mayTakeFile(places: readonly Expectation[] = []): boolean {
  return (
    expectsFile(places) ||
    places.some((one) => one.checksAnyValue || (one.takesList && one.item(0).checksAnyValue))
  );
}

/** The path in the form that an issue has. */
export function toPath(keys: readonly string[]): (string | number)[] {
  return (keys.at(-1) === '' && keys.length > 1 ? keys.slice(0, -1) : keys).map((key, at) =>
    at > 0 && isIndex(key) ? Number(key) : key,
  );
}

/** A path as a key for a Map or a Set. */
export function idOf(path: readonly (string | number)[]): string {
  return JSON.stringify(path.map(String));
}
