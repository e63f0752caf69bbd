import { hasMethods, isPlainObject } from '../checks/guards';
import type { Issue } from '../errors';
import { ownIssue, type RawIssue } from './issues';

export type SchemaResult =
  | { readonly value: unknown; readonly issues?: undefined }
  | { readonly issues: readonly RawIssue[] };

/** A validator that follows Standard Schema, version 1, as zod, valibot and arktype do. */
export interface StandardSchema<Output> {
  /** The member that the standard requires of every validator. */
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
 * The result of a validation. `own` are issues that partwise reports when the validator crashes.
 */
export type Validation = SchemaResult | { readonly issues: []; readonly own: Issue[] };

/** Runs a schema. What a client sends must not turn into a 500, even if it makes the validator throw. */
export function validate(
  schema: StandardSchema<unknown>,
  fields: unknown,
): Validation | Promise<Validation> {
  const recover = (error: unknown): Validation | Promise<Validation> => {
    const { name, message } = (error ?? {}) as Partial<Error>;
    if (name === 'TypeError') return retryWithOrdinaryObjects(schema, fields, error);
    const isStackOverflow = name === 'RangeError' && message?.includes('call stack');
    if (isStackOverflow && isLarge(fields)) return tooLargeForSchema(error);
    throw error;
  };
  try {
    const result = schema['~standard'].validate(fields);
    return 'then' in result ? result.then(undefined, recover) : result;
  } catch (error) {
    return recover(error);
  }
}

export function validateNow(schema: StandardSchema<unknown>, fields: unknown): Validation {
  const result = validate(schema, fields);
  if (!('then' in result)) return result;
  result.catch(() => undefined);
  const error = new TypeError('This schema is async, so use parse() instead of parseBuffer().');
  // zod reports a stack overflow through a promise, even for a synchronous schema.
  if (isLarge(fields)) return tooLargeForSchema(error);
  throw error;
}

/** zod overflows the stack at about 100,000 issues. Fewer values than this cannot cause so many. */
const MANY_VALUES = 1000;

function isLarge(fields: unknown): boolean {
  const values = [fields];
  for (const value of values) {
    if (typeof value !== 'object' || value === null) continue;
    for (const inner of Object.values(value)) if (values.push(inner) > MANY_VALUES) return true;
  }
  return false;
}

function tooLargeForSchema(cause: unknown): Validation {
  return { issues: [], own: [ownIssue([], 'It has too many values to check. Send fewer.', cause)] };
}

/**
 * Some validators, such as yup, throw a TypeError on an object without a prototype, or on a key
 * such as `toString`. Such a key is an issue. Otherwise the schema runs again on ordinary objects.
 */
function retryWithOrdinaryObjects(
  schema: StandardSchema<unknown>,
  fields: unknown,
  error: unknown,
): Validation | Promise<Validation> {
  const found: Hazards = { hasObject: false, issues: [] };
  const ordinary = toOrdinaryObjects(fields, [], found);
  if (found.issues.length > 0) return { issues: [], own: found.issues };
  if (!found.hasObject) throw error;
  return schema['~standard'].validate(ordinary);
}

interface Hazards {
  hasObject: boolean;
  issues: Issue[];
}

function toOrdinaryObjects(value: unknown, path: Issue['path'], found: Hazards): unknown {
  if (Array.isArray(value)) {
    return value.map((item, index) => toOrdinaryObjects(item, [...path, index], found));
  }
  if (!isPlainObject(value)) return value;
  found.hasObject ||= path.length > 0;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => {
      if (key in Object.prototype) {
        found.issues.push(ownIssue([...path, key], 'This name is not allowed.'));
      }
      return [key, toOrdinaryObjects(item, [...path, key], found)];
    }),
  );
}
