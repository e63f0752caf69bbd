// Beside a schema, a file is accepted in two cases only:
// - The schema was given it, and kept it.
// - A rule admits it, and the schema either was given it or has no place for a file near its name.
//
// This looks at the finished input and output, and not at the converter's choices. So a schema that
// we fail to understand causes a 400, and never an unchecked file.
import { valuesWithoutGetters } from '../../checks/guards';
import { memberOf } from '../../form/nesting';
import type { UploadedFile } from '../../form/uploaded-file';
import type { GivenFile } from './given-files';

export interface UnacceptedFile {
  file: UploadedFile;
  reason: 'undeclared' | 'missed its check' | 'dropped';
}

export interface SchemaRun {
  given: ReadonlyMap<UploadedFile, GivenFile> | undefined;
  /** Undefined if the schema has rejected the form. */
  output: { value: unknown } | undefined;
  /** The name of the rule that admits a file, or under which an earlier mount has accepted it. */
  declaredNameOf(fieldName: string): string | undefined;
  hasFilePlaceNear(name: string): boolean;
}

/** Gives one file for each name. */
export function findUnacceptedFiles(
  files: readonly UploadedFile[],
  run: SchemaRun,
): UnacceptedFile[] {
  const { given, output } = run;
  let inOutput: Set<unknown> | undefined;
  const isKept = (one: GivenFile): boolean =>
    !output ||
    hasValueFor(one, output.value) ||
    (inOutput ??= objectsIn(output.value)).has(one.file);

  function reasonFor(file: UploadedFile): UnacceptedFile['reason'] | undefined {
    const asGiven = given?.get(file);
    if (asGiven && isKept(asGiven)) return undefined;
    const declaredName = run.declaredNameOf(file.fieldName);
    if (asGiven) return declaredName === undefined ? 'dropped' : undefined;
    const names = new Set([file.fieldName, declaredName ?? file.fieldName]);
    if ([...names].some((name) => run.hasFilePlaceNear(name))) return 'missed its check';
    return declaredName === undefined ? 'undeclared' : undefined;
  }

  const byName = new Map<string, UnacceptedFile>();
  for (const file of files) {
    const reason = byName.has(file.fieldName) ? undefined : reasonFor(file);
    if (reason) byName.set(file.fieldName, { file, reason });
  }
  return [...byName.values()];
}

/** Whether the output has a value at the file's place, or has made something else of its list. */
function hasValueFor({ path }: GivenFile, output: unknown): boolean {
  const key = path.at(-1) ?? '';
  const holder = path.slice(0, -1).reduce(memberOf, output);
  const isListChanged = typeof key === 'number' && !(Array.isArray(holder) && key < holder.length);
  const value = isListChanged ? holder : memberOf(holder, key);
  return value !== undefined && value !== null;
}

/** Every object that can be reached from `root` without calling a getter. */
function objectsIn(root: unknown): Set<unknown> {
  const found = new Set([root]);
  for (const one of found) {
    if (typeof one !== 'object' || one === null || ArrayBuffer.isView(one)) continue;
    const isCollection = one instanceof Map || one instanceof Set || one instanceof FormData;
    const members: Iterable<unknown> = isCollection ? one.values() : valuesWithoutGetters(one);
    for (const member of members) if (typeof member === 'object') found.add(member);
  }
  return found;
}
