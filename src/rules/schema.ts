import { hasMethods, isPlainObject } from '../checks/guards';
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

/**
 * Some validators, such as yup, throw a TypeError on an object without a prototype, or on a key
 * such as `toString`. The client chooses those, so such a throw is tried again without them.
 */
export function validate(
  schema: StandardSchema<unknown>,
  fields: unknown,
): SchemaResult | Promise<SchemaResult> {
  const standard = schema['~standard'];
  const retryWithOrdinaryObjects = (error: unknown): SchemaResult | Promise<SchemaResult> => {
    const found: Hazards = { hasObject: false, issues: [] };
    const ordinary =
      (error as Partial<Error> | undefined)?.name === 'TypeError' &&
      toOrdinaryObjects(fields, [], found);
    if (found.issues.length > 0) return { issues: found.issues };
    if (!found.hasObject) throw error;
    return standard.validate(ordinary);
  };
  try {
    const result = standard.validate(fields);
    return 'then' in result ? result.then(undefined, retryWithOrdinaryObjects) : result;
  } catch (error) {
    return retryWithOrdinaryObjects(error);
  }
}

interface Hazards {
  hasObject: boolean;
  issues: Issue[];
}

function toOrdinaryObjects(value: unknown, path: Issue['path'], found: Hazards): unknown {
  if (Array.isArray(value))
    return value.map((item, index) => toOrdinaryObjects(item, [...path, index], found));
  if (!isPlainObject(value)) return value;
  found.hasObject ||= path.length > 0;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      if (key in Object.prototype) {
        found.issues.push({ path: [...path, key], message: 'This name is not allowed.' });
      }
      return [key, toOrdinaryObjects(item, [...path, key], found)];
    }),
  );
}

/** The schema's output, or else `INVALID_FORM`. `earlier` are issues that coercion has found. */
export function outputOf(result: SchemaResult, earlier: Issue[]): unknown {
  if (!result.issues && earlier.length === 0) return result.value;
  const issues = mergeIssues(earlier, Array.from(result.issues ?? [], toIssue));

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

/** A place that has an issue already is not reported again as missing or wrong. */
export function mergeIssues(first: Issue[], later: Issue[]): Issue[] {
  if (first.length === 0) return later;
  const taken = new Set(first.map(({ path }) => path.join('\0')));
  return [...first, ...later.filter(({ path }) => !taken.has(path.join('\0')))];
}
