// What a schema says of the types of the files at a destination.
import { OCTET_STREAM } from '../../../media-types/media-type';
import { mayTakeFile } from '../destination';
import type { Expectation } from '../expectation';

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

function withItems(places: readonly Expectation[]): Expectation[] {
  const all = [...places];
  for (const { allItems } of places) all.push(...allItems);
  return all;
}

function takesNoText(place: Expectation): boolean {
  const { takesAnyText, takesBoolean, strings, numbers, objects } = place;
  return !takesAnyText && !takesBoolean && strings.length + numbers.length + objects.length === 0;
}
