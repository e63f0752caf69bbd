import type { Issue } from '../../errors';
import { memberOf } from '../../form/nesting';
import { ownIssue } from '../issues';

export const FILE_AS_TEXT = '[object File]';

/** Finds the files that a schema has converted to text, as `z.coerce.string()` does with anything. */
export function findFilesAsText(
  output: unknown,
  given: Iterable<Pick<Issue, 'path'>> = [],
): Issue[] {
  const message = 'Text is expected, but a file was sent. Send it as text, without a filename.';
  const found = new Map<string, Issue['path']>();
  for (const { path } of given) {
    let [value, depth] = [output, 0];
    for (; depth < path.length && typeof value !== 'string'; depth++) {
      value = memberOf(value, path[depth] ?? '');
    }
    if (typeof value !== 'string') continue;
    // If the text stands for a whole list, the file is one of its items.
    const isFile = depth < path.length ? value.includes(FILE_AS_TEXT) : value === FILE_AS_TEXT;
    if (isFile) found.set(JSON.stringify(path.slice(0, depth)), path.slice(0, depth));
  }
  return Array.from(found.values(), (path) => ownIssue(path, message));
}
