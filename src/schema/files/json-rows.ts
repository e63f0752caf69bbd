// JSON cannot hold a file, so files come beside it, as `rows[0][photo]`. Clients get the mix of JSON
// and files wrong in several ways, and these checks tell them what to send.
import { isPlainObject } from '../../checks/guards';
import { type Issue, quote } from '../../errors';
import type { Input } from '../../form/form';
import { groupBy } from '../../platform/group-by';
import { invalidField, isIndex, MAX_NESTING, memberOf } from '../../form/nesting';
import { ownIssue, type RawIssue, toIssuePath } from '../issues';
import { type Destination, idOf, placesUnder, toPath } from '../coercion/destination';
import type { Expectation } from '../coercion/expectation';
import type { JsonReader } from '../../json/json-reader';

/** A file whose name has a key between its first and its last. */
export interface RowFile {
  name: string;
  keys: string[];
}

/** Throws if a file names no row of a list that came as JSON, whether or not the schema gets it. */
export function checkFilesBesideJson(
  files: readonly RowFile[],
  inputs: readonly Input[],
  follow: (name: string) => Destination | undefined,
  reader: JsonReader,
): void {
  const texts = inputs.flatMap((one) =>
    one.kind === 'field' && /^\s*[[{]/.test(one.value) ? one : [],
  );
  if (texts.length === 0) return;
  const filesBelow = groupBy(
    files.flatMap((file) => idsUpTo(file.keys).map((id) => ({ id, file }))),
    ({ id }) => id,
  );
  for (const [name, fields] of groupBy(texts, ({ fieldName }) => fieldName)) {
    const { keys = [], places = [] } = follow(name) ?? {};
    const path = toPath(keys);
    const below = filesBelow.get(idOf(path));
    if (!below || !places.some((one) => one.isContainer && !one.takesAnyText)) continue;
    const values = fields.map(({ value }) => reader.read(value, ''));
    if (values.includes(undefined)) continue;
    // Otherwise each part is one item.
    const isWhole = Array.isArray(values[0]) || !places.some((one) => one.takesList);
    const json = values.length === 1 && isWhole && path.length === keys.length ? values[0] : values;
    for (const { file } of below) checkRow(file, path.length, json, name);
  }
}

/** The ids of the groups that a path is in, outermost first, and then its own. */
function idsUpTo(path: readonly string[]): string[] {
  return path.slice(0, MAX_NESTING + 2).map((_key, at) => idOf(path.slice(0, at + 1)));
}

function checkRow({ name, keys }: RowFile, start: number, json: unknown, jsonName: string): void {
  let value = json;
  for (const key of keys.slice(start, -1)) {
    if (Array.isArray(value) && (key === '' || (isIndex(key) && Number(key) >= value.length))) {
      const example = keys.map((one) => (one === '' || one === key ? 0 : one));
      const problem =
        key === '' ? 'it does not say which row it belongs to' : `that has no row ${key}`;
      throw invalidField(
        name,
        `The file ${quote(name)} conflicts with the JSON in ${quote(jsonName)}: ${problem}. ` +
          `Name it by the index of its row, as in ${quote(nameOf(example))}.`,
      );
    }
    value = memberOf(value, key);
  }
}

/** Explains the validator's issues with a file that `JSON.stringify` has turned into `{}`. */
export function explainFilesInJson(
  issues: readonly RawIssue[],
  input: unknown,
  root: Expectation,
): Issue[] {
  return issues.flatMap((issue) => {
    const path = toIssuePath(issue);
    const value = path.reduce(memberOf, input);
    if (!isPlainObject(value) || Object.keys(value).length > 0) return [];
    const places = path.reduce(
      (outer, key) => outer.flatMap((one) => placesUnder(one, String(key))),
      [root],
    );
    if (!places.some((one) => one.takesFile)) return [];
    const advice = `Leave it out, and send it as a part named ${quote(nameOf(path))}.`;
    return ownIssue(path, `JSON cannot hold a file. ${advice}`);
  });
}

function nameOf(path: Issue['path']): string {
  return path.map((key, at) => (at === 0 ? key : `[${key}]`)).join('');
}
