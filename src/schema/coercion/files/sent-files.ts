// Prepares the files of a form for the converter.
import type { Issue } from '../../../errors';
import type { Input, NoFile } from '../../../form/form';
import type { KeysOf } from '../../../form/name-keys';
import { MAX_NESTING } from '../../../form/nesting';
import type { UploadedFile } from '../../../form/uploaded-file';
import type { StoredViews } from '../../files/stored-views';
import { ownIssue } from '../../issues';
import { type Destination, expectsFile, mayTakeFile, toPath } from '../destination';
import type { Expectation } from '../expectation';
import { SentValue } from '../sent-value';

/** A form as it was sent, and what is known of its files. */
export interface SentForm {
  inputs: readonly Input[];
  maxParts: number;
  /**
   * If an earlier body parser made this, the positions of the fields are unknown. So a leading blank
   * cannot be recognised as a hidden input, and stays in its list.
   */
  parsedBody?: unknown;
  /** Whether the files are in a storage. The schema gets those only through `views`. */
  isStored?: boolean;
  views?: StoredViews | undefined;
  /** Whether the option `files` has checked every file. */
  areFilesDeclared?: boolean;
}

/**
 * Returns a test for whether the schema wants the file at a destination. A check of the application's
 * own may be meant for text, so it gets a file only if no text was sent under that name.
 */
export function wantsFileTest(
  { inputs }: SentForm,
  keysOf: KeysOf,
): (destination: Destination) => boolean {
  let textPaths: Set<string> | undefined;
  return ({ keys, places }) => {
    if (expectsFile(places)) return true;
    if (!mayTakeFile(places)) return false;
    textPaths ??= new Set(
      inputs.flatMap((one) =>
        one.kind === 'field' && one.value ? pathsTo(keysOf(one.fieldName)) : [],
      ),
    );
    return !textPaths.has(JSON.stringify(toPath(keys)));
  };
}

/** A path, and the paths of the groups that it is in. */
function pathsTo(keys: readonly string[]): string[] {
  const path = toPath(keys.slice(0, MAX_NESTING + 2));
  return path.map((_key, at) => JSON.stringify(path.slice(0, at + 1)));
}

/** Finds a file that would pass unchecked, or that stands where the client meant to send text. */
export function checkFile(
  { fieldName }: UploadedFile,
  destination: Destination,
  form: SentForm,
): Issue | undefined {
  const { keys, places, hasKeyAfterFile } = destination;
  if (hasKeyAfterFile) {
    return ownIssue(
      toPath(keys),
      'One file is expected, so its name must not go on. Remove the last key.',
    );
  }
  if (form.areFilesDeclared) return undefined;
  if (places.length === 0 || !places.every(takesOnlyNumberOrBoolean)) return undefined;
  const hasText = form.inputs.some((one) => one.kind === 'field' && one.fieldName === fieldName);
  if (hasText) return undefined;
  return ownIssue(toPath(keys), 'This was sent as a file. Send it as text, without a filename.');
}

/** Undefined if the input cannot matter to the schema. */
export function sentFileOf(
  input: UploadedFile | NoFile,
  { keys, places, rowEnd }: Destination,
  position: number,
  isWanted: boolean,
): SentValue | undefined {
  if (!isWanted && keys.length === 1) return undefined;
  if (input.kind === 'no file' && input.isBlankText && expectsFile(places)) {
    return new SentValue(input.fieldName, '', position);
  }
  const sent = new SentValue(input.fieldName, undefined, position);
  sent.file = { content: input.kind === 'file' ? input : undefined, isWanted, rowEnd };
  return sent;
}

function takesOnlyNumberOrBoolean(place: Expectation): boolean {
  const one = place.takesList ? place.item(0) : place;
  const takesMore = one.takesAnyText || expectsFile([place]);
  return (one.takesBoolean || one.numbers.length > 0) && !takesMore;
}
