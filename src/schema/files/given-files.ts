// Finds the files that a validator will really check. It looks at the finished input, as the
// validator does, so it does not depend on how a file got there.
import { Blob } from 'node:buffer';
import { isPlainObject } from '../../checks/guards';
import type { Issue } from '../../errors';
import { groupBy } from '../../platform/group-by';
import { isIndex } from '../../form/nesting';
import type { UploadedFile } from '../../form/uploaded-file';
import { idOf } from '../coercion/destination';
import type { Expectation } from '../coercion/expectation';
import { placesOfMembers } from '../coercion/union';

/** A web `File` in a schema's input, at a place that checks it. */
export interface GivenFile {
  file: unknown;
  path: Issue['path'];
}

export function findGivenFiles(input: unknown, root: Expectation): GivenFile[] {
  const found: GivenFile[] = [];
  const path: Issue['path'] = [];
  // The output of an earlier schema may be cyclic.
  const ancestors = new Set<unknown>();

  function visit(value: unknown, places: readonly Expectation[]): void {
    if (typeof value !== 'object' || places.length === 0 || ancestors.has(value)) return;
    const isCheckedWhole = places.some((one) => one.checksAnyValue);
    if (isWebFile(value)) {
      if (isCheckedWhole || places.some((one) => one.takesFile)) {
        found.push({ file: value, path: [...path] });
      }
      return;
    }
    const visitMember = (key: string | number, member: unknown, inner: Expectation[]): void => {
      path.push(key);
      visit(member, isCheckedWhole ? places : inner);
      path.pop();
    };
    ancestors.add(value);
    if (Array.isArray(value)) {
      const lists = places.filter((one) => one.takesList);
      value.forEach((item, index) => {
        visitMember(index, item, [...new Set(lists.map((list) => list.item(index)))]);
      });
    } else if (isPlainObject(value)) {
      const placesOf = placesOfMembers(value, places);
      for (const [key, member] of Object.entries(value)) {
        if (typeof member === 'object') visitMember(key, member, placesOf(key));
      }
    }
    ancestors.delete(value);
  }

  visit(input, [root]);
  return found;
}

/**
 * For a later mount: finds the upload behind each given file. An earlier schema may have replaced a
 * `File` or reordered a list, so they are matched by their paths without the indexes.
 */
export function matchByPath(
  uploads: readonly UploadedFile[],
  given: readonly GivenFile[],
  keysOf: (name: string) => string[],
): Map<UploadedFile, GivenFile> {
  const idWithoutIndexes = (path: Issue['path']): string =>
    idOf(path.filter((key) => key !== '' && !isIndex(String(key))));
  const unmatched = groupBy(given.toReversed(), ({ path }) => idWithoutIndexes(path));
  const matches = new Map<UploadedFile, GivenFile>();
  for (const upload of uploads) {
    const match = unmatched.get(idWithoutIndexes(keysOf(upload.fieldName)))?.pop();
    if (match) matches.set(upload, match);
  }
  return matches;
}

export function isWebFile(value: unknown): boolean {
  return value instanceof Blob || value instanceof globalThis.File;
}
