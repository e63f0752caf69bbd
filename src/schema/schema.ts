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

/** The methods of zod 3 and 4. Its standard `validate` runs checks twice if one is async or throws. */
interface Zod {
  safeParse(value: unknown): ZodResult;
  safeParseAsync(value: unknown): Promise<ZodResult>;
}

type ZodResult = { data?: unknown; error?: { issues: readonly RawIssue[] } };

/** Runs a schema. What a client sends must not turn into a 500, even if it makes the validator throw. */
export async function validate(
  schema: StandardSchema<unknown>,
  fields: unknown,
): Promise<Validation> {
  try {
    return isZod(schema)
      ? fromZod(await schema.safeParseAsync(fields))
      : await validateByStandard(schema, fields);
  } catch (error) {
    return blameClient(error, schema, fields);
  }
}

export function validateNow(schema: StandardSchema<unknown>, fields: unknown): Validation {
  let result: ReturnType<typeof validateByStandard>;
  try {
    result = isZod(schema) ? fromZod(schema.safeParse(fields)) : validateByStandard(schema, fields);
  } catch (error) {
    if (/encountered.* synchronous parse/i.test(String(error))) throw schemaIsAsync();
    return blameClient(error, schema, fields);
  }
  if (!('then' in result)) return result;
  result.catch(() => undefined);
  throw schemaIsAsync();
}

function schemaIsAsync(): TypeError {
  return new TypeError('This schema is async, so use parse() instead of parseBuffer().');
}

export function vendorOf(schema: StandardSchema<unknown>): unknown {
  return (schema['~standard'] as { vendor?: unknown }).vendor;
}

function isZod<Schema extends StandardSchema<unknown>>(schema: Schema): schema is Schema & Zod {
  return vendorOf(schema) === 'zod' && hasMethods(schema, 'safeParse', 'safeParseAsync');
}

function fromZod({ data, error }: ZodResult): SchemaResult {
  return error ? { issues: error.issues } : { value: data };
}

/**
 * Some validators throw a TypeError on a nested object without a prototype. yup does, so it gets
 * ordinary objects. Any other validator gets them in a second run, but only if it threw
 * synchronously: a rejection may come from an async check, which must not run twice.
 */
function validateByStandard(
  schema: StandardSchema<unknown>,
  fields: unknown,
): SchemaResult | Promise<SchemaResult> {
  const standard = schema['~standard'];
  if (vendorOf(schema) === 'yup') return standard.validate(withOrdinaryObjects(fields).value);
  try {
    return standard.validate(fields);
  } catch (error) {
    const { value, isNested, issues } = withOrdinaryObjects(fields);
    if (!isTypeError(error) || !isNested || issues.length > 0) throw error;
    return standard.validate(value);
  }
}

/** Gives the issues that explain a validator's exception, or throws it if the client is not to blame. */
function blameClient(error: unknown, schema: StandardSchema<unknown>, fields: unknown): Validation {
  const { name, message = '' } = (error ?? {}) as Partial<Error>;
  const issueOf = (text: string): Validation => ({ issues: [], own: [ownIssue([], text, error)] });
  if (name === 'RangeError' && message.includes('call stack') && isLarge(fields)) {
    return issueOf('It has too many values to check. Send fewer.');
  }
  if (!isTypeError(error)) throw error;
  const { isNested, issues } = withOrdinaryObjects(fields);
  const isConversion = message.includes('to primitive value');
  if (issues.length > 0 && (isConversion || !isZod(schema))) return { issues: [], own: issues };
  if (isConversion && isNested) return issueOf('A nested value was sent in place of text.');
  throw error;
}

function isTypeError(error: unknown): boolean {
  return (error as Partial<Error> | undefined)?.name === 'TypeError';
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

/** A copy whose objects have a prototype, and an issue for each key that hides one of its members. */
function withOrdinaryObjects(fields: unknown): {
  value: unknown;
  isNested: boolean;
  issues: Issue[];
} {
  const issues: Issue[] = [];
  let isNested = false;
  function copy(value: unknown, path: Issue['path']): unknown {
    if (Array.isArray(value)) return value.map((item, index) => copy(item, [...path, index]));
    if (!isPlainObject(value)) return value;
    isNested ||= path.length > 0;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => {
        if (key in Object.prototype) {
          issues.push(ownIssue([...path, key], 'This name is not allowed.'));
        }
        return [key, copy(item, [...path, key])];
      }),
    );
  }
  const value = copy(fields, []);
  return { value, isNested, issues };
}
