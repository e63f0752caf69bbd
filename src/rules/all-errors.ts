import { MultipartError } from '../errors';
import { pathOf } from '../form/nesting';
import { mergeIssues } from './schema';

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
  return Object.assign(first, { issues: mergeIssues(issues, formError?.issues ?? []) });
}
