import { hasMethods } from '../checks/option-checks';
import { excerpt, type Issue, MultipartError } from '../errors';

interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export type SchemaResult =
  | { readonly value: unknown; readonly issues?: undefined }
  | { readonly issues: readonly SchemaIssue[] };

/** A validator that follows Standard Schema, version 1, as zod, valibot and arktype do. */
export interface StandardSchema<Output> {
  /** What the standard has every validator provide. */
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult | Promise<SchemaResult>;
    readonly types?: { readonly output: Output } | undefined;
  };
}

export function isStandardSchema(value: unknown): boolean {
  // An arktype schema is a function.
  return hasMethods((value as Partial<StandardSchema<unknown>> | null)?.['~standard'], 'validate');
}

/** The schema's output, or else `INVALID_FORM`. */
export function outputOf(result: SchemaResult): unknown {
  if (!result.issues) return result.value;
  const issues = result.issues.map(toIssue);
  const [first] = issues;
  const where = first?.path.length ? `${excerpt(first.path.join('.'))}: ` : '';
  const more = issues.length > 1 ? ` (and ${issues.length - 1} more)` : '';
  const message = `The form is not valid. ${where}${excerpt(first?.message ?? '', 160)}${more}`;
  throw new MultipartError('INVALID_FORM', message, { issues });
}

function toIssue({ path = [], message }: SchemaIssue): Issue {
  // Not `path.map`: some validators subclass Array.
  const keys = Array.from(path, (segment) => (typeof segment === 'object' ? segment.key : segment));
  return { path: keys.map((key) => (typeof key === 'symbol' ? String(key) : key)), message };
}
