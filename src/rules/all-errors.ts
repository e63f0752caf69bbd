import { MultipartError } from '../errors';
import { pathOf } from '../form/nesting';

export type RuleErrors = [first: MultipartError, ...others: MultipartError[]];

/**
 * For `allErrors`: the first error, with every fault in its `issues`. `formError` is what came of
 * the fields that were left.
 */
export function combineErrors(
  [first, ...others]: RuleErrors,
  formError: unknown,
  nested: boolean,
): unknown {
  if (formError !== undefined && !(formError instanceof MultipartError && formError.issues)) {
    return formError;
  }
  const issues = [first, ...others].map(({ fieldName, message }) => ({
    path: fieldName === undefined ? [] : pathOf(fieldName, nested),
    message,
  }));
  // A field that was thrown away has its issue already, and is not missing as well.
  const taken = new Set(issues.map(({ path }) => path.join('\0')));
  const rest = formError?.issues?.filter(({ path }) => !taken.has(path.join('\0'))) ?? [];
  return Object.assign(first, { issues: [...issues, ...rest] });
}
