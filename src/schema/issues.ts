import { excerpt, type Issue, MultipartError, truncate, withCause } from '../errors';
import { memberOf, pathOf } from '../form/nesting';
import { hideValues } from './hide-values';

/** An issue as a validator gives it. Ours fit this shape too. */
export interface RawIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type RuleErrors = [first: MultipartError, ...others: MultipartError[]];

interface NameReading {
  nested: boolean;
  coercion?: { pathOf(name: string): Issue['path'] | undefined };
}

/** A little under 1 MB, which leaves space for the rest of an error response. */
const MAX_JSON_SIZE = 990_000;
const MAX_KEY_LENGTH = 1024;
const MAX_MESSAGE_LENGTH = 4096;

/**
 * Collects the issues of one form, up to a total size. A validator repeats a key in the path of every
 * issue below it, so a small body could otherwise cause a huge response.
 */
class IssueList {
  readonly issues: Issue[] = [];
  leftOut = 0;
  private jsonSize = 0;

  /** Skips the paths that already have an issue. A rejected file need not also be reported as missing. */
  addAll(issues: readonly RawIssue[], causeOf: (index: number) => unknown, input?: unknown): void {
    const taken = new Set(this.issues.map(({ path }) => path.join('\0')));
    for (const [index, raw] of issues.entries()) {
      if (this.leftOut > 0) {
        this.leftOut += issues.length - index;
        return;
      }
      const issue = toIssue(raw, input);
      if (taken.size > 0 && taken.has(issue.path.join('\0'))) continue;
      this.jsonSize += Buffer.byteLength(JSON.stringify(issue)) + 1;
      if (this.jsonSize > MAX_JSON_SIZE) this.leftOut++;
      else this.issues.push(withCause(issue, () => causeOf(index)));
    }
  }
}

/**
 * The error for a form that is not valid. With `allErrors`, it is the first broken rule's error.
 * `own` are the issues that partwise found in the fields, and `fromSchema` are the validator's.
 */
export function formError(
  ruleErrors: RuleErrors | undefined,
  own: readonly Issue[],
  fromSchema: { issues: readonly RawIssue[]; input: unknown } | undefined,
  { nested, coercion }: NameReading,
): MultipartError {
  const list = new IssueList();
  const fromRules = ruleErrors?.map(({ fieldName, message }) => ({
    path: fieldName === undefined ? [] : (coercion?.pathOf(fieldName) ?? pathOf(fieldName, nested)),
    message,
  }));
  list.addAll(fromRules ?? [], (index) => ruleErrors?.[index]);
  list.addAll(own, (index) => own[index]?.cause);
  if (fromSchema) {
    list.addAll(fromSchema.issues, (index) => fromSchema.issues[index], fromSchema.input);
  }

  const { issues, leftOut } = list;
  const note = leftOut > 0 ? ` The list of issues is too long, so ${leftOut} were left out.` : '';
  if (!ruleErrors) return new MultipartError('INVALID_FORM', summaryOf(list) + note, { issues });
  const [first] = ruleErrors;
  return Object.assign(first, { issues, message: first.message + note });
}

/** An issue that partwise finds in the fields, and not the validator. */
export function ownIssue(path: Issue['path'], message: string, cause?: unknown): Issue {
  const details = cause === undefined ? {} : { cause };
  return withCause({ path, message }, () => new MultipartError('INVALID_FORM', message, details));
}

function summaryOf({ issues: [first, ...others], leftOut }: IssueList): string {
  const where = first?.path.length ? `${excerpt(first.path.join('.'))}: ` : '';
  const count = others.length + leftOut;
  const more = count > 0 ? ` (and ${count} more)` : '';
  return `The form is not valid. ${where}${excerpt(first?.message ?? '', 160)}${more}`;
}

/** `input` is what the validator was given, if the issue is the validator's. */
function toIssue(issue: RawIssue, input: unknown): Issue {
  let { message } = issue;
  if (input !== undefined) {
    // valibot's issue holds the value as `input`, and arktype's as `data`.
    const held = issue as { input?: unknown; data?: unknown };
    message = hideValues(message, [keysOf(issue).reduce(memberOf, input), held.input, held.data]);
  }
  return { path: toIssuePath(issue), message: truncate(message, MAX_MESSAGE_LENGTH) };
}

export function toIssuePath(issue: RawIssue): Issue['path'] {
  return keysOf(issue).map((key) =>
    typeof key === 'number' ? key : truncate(key, MAX_KEY_LENGTH),
  );
}

function keysOf({ path = [] }: RawIssue): Issue['path'] {
  // Not `path.map`: some validators subclass Array.
  return Array.from(path, (segment) => {
    const key = typeof segment === 'object' ? segment.key : segment;
    return typeof key === 'number' ? key : String(key);
  });
}
