// What a schema says of the files and the text at a destination.
import { OCTET_STREAM } from '../../media-types/media-type';
import { acceptsText } from '../json-schema/choices';
import { mayTakeFile } from '../coercion/destination';
import type { Expectation } from '../coercion/expectation';
import { toScalar } from '../coercion/text-values';

/**
 * The types that the schema lists for a file, in all branches together. Undefined if a file of another
 * type could pass too, since such a file must keep its type.
 */
export function listedTypes(places: readonly Expectation[]): readonly string[] | undefined {
  const types: string[] = [];
  for (const { fileTypes } of withItems(places)) {
    if (!fileTypes) return undefined;
    types.push(...fileTypes);
  }
  return types.length > 0 ? types : undefined;
}

export function takesOnlyFiles(places: readonly Expectation[]): boolean {
  const all = withItems(places);
  return all.some(({ takesFile }) => takesFile) && all.every(takesNoText);
}

/** Whether a file of this type may be a Blob of JSON that was given no type. */
export function mayBeUntypedJson(type: string, places: readonly Expectation[]): boolean {
  if (type !== OCTET_STREAM || mayTakeFile(places)) return false;
  return withItems(places).some(({ objects }) => objects.length > 0);
}

export function takesOnlyScalars(places: readonly Expectation[]): boolean {
  const isScalar = (one: Expectation): boolean =>
    one.objects.length === 0 && !one.takesUnknown && !one.takesFile;
  return places.length > 0 && withItems(places).every(isScalar);
}

/** Whether a short text fits here as a value, as JSON, or as the item of a list. */
export function takesText(place: Expectation, text: string): boolean {
  const json = parseOrUndefined(text);
  return withItems([place]).some(
    (one) =>
      fits(text, one) ||
      (!one.takesAnyText && toScalar(text, one) !== undefined) ||
      (json !== undefined && fits(json, one)),
  );
}

function parseOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** It does not look into objects. */
function fits(value: unknown, place: Expectation): boolean {
  if (place.takesUnknown) return true;
  if (typeof value === 'string') {
    // A format such as a URL's cannot be checked here.
    return place.strings.some((one) => acceptsText({ ...one, format: undefined }, value));
  }
  if (Array.isArray(value)) {
    return place.takesList && value.every((item, at) => fits(item, place.item(at)));
  }
  if (typeof value === 'object') return value === null ? place.takesNull : place.objects.length > 0;
  return typeof value === 'number' ? place.numbers.length > 0 : place.takesBoolean;
}

function withItems(places: readonly Expectation[]): Expectation[] {
  const all = [...places];
  for (const { allItems } of places) all.push(...allItems);
  return all;
}

function takesNoText(place: Expectation): boolean {
  const { takesAnyText, takesBoolean, strings, numbers, objects } = place;
  return !takesAnyText && !takesBoolean && strings.length + numbers.length + objects.length === 0;
}
