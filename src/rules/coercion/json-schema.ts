import { isRecord } from '../../checks/guards';
import type { StandardSchema } from '../schema';

/** The keywords of JSON Schema that say what a value should be. */
export interface JsonSchema {
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: Subschema[];
  oneOf?: Subschema[];
  allOf?: Subschema[];
  $ref?: string;
  properties?: Record<string, Subschema>;
  patternProperties?: Record<string, Subschema>;
  additionalProperties?: Subschema;
  required?: string[];
  items?: Subschema;
  prefixItems?: Subschema[];
  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;
  /** Our own mark: the schema takes any value, or converts the text itself. */
  'x-as-sent'?: true;
  /** Our own mark: the schema takes undefined, which JSON Schema cannot say of a list item. */
  'x-optional'?: true;
  /** Our own mark: the validator converts text to this type, as `z.coerce.number()` does. */
  'x-reads-text'?: true;
}

export type Subschema = JsonSchema | boolean;

interface Converter {
  input?(options: { target: string; libraryOptions: object }): JsonSchema;
}

interface ZodInternals {
  _zod: { def: { type: string; coerce?: boolean; in?: ZodInternals }; bag?: { Class?: unknown } };
}

/** What zod passes to its `override` option. */
export interface ZodNode {
  zodSchema: ZodInternals;
  jsonSchema: JsonSchema;
}

/** zod describes `z.preprocess(f, inner)` as `inner`, and `z.any()` like a date, so those get marks. */
export function markZod({ zodSchema, jsonSchema }: ZodNode): void {
  const { def, bag } = zodSchema._zod;
  const isPreprocess = def.type === 'pipe' && def.in?._zod.def.type === 'transform';
  if (isPreprocess || def.type === 'any' || def.type === 'unknown') jsonSchema['x-as-sent'] = true;
  if (def.type === 'optional') jsonSchema['x-optional'] = true;
  if (def.coerce) jsonSchema['x-reads-text'] = true;
  if (bag?.Class === File || bag?.Class === Blob) jsonSchema.format = 'binary';
}

/** What zod, valibot and arktype each need in order to skip a date instead of throwing. */
const LENIENT_OPTIONS = {
  unrepresentable: 'any',
  errorMode: 'ignore',
  fallback: ({ base }: { base: unknown }): unknown => base,
};

/** Calls the schema's Standard JSON Schema converter. Undefined if it has none. May throw. */
export function toJsonSchema(
  schema: StandardSchema<unknown>,
  libraryOptions: object,
): JsonSchema | undefined {
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: Converter };
  return jsonSchema?.input?.({ target: 'draft-2020-12', libraryOptions });
}

type Description = { jsonSchema: JsonSchema } | { jsonSchema?: undefined; cause?: unknown };

const descriptions = new WeakMap<object, Description>();

/** Reads a schema's JSON Schema, once. Warns if it expects a file, which it would never be given. */
export function describeSchema(schema: StandardSchema<unknown>): Description {
  let description = descriptions.get(schema);
  if (description) return description;
  try {
    const isZod = '_zod' in schema;
    const jsonSchema = toJsonSchema(
      schema,
      isZod ? { ...LENIENT_OPTIONS, override: markZod } : LENIENT_OPTIONS,
    );
    description = jsonSchema ? { jsonSchema } : {};
  } catch (cause) {
    description = { cause };
  }
  descriptions.set(schema, description);
  if (expectsFile(description.jsonSchema)) {
    process.emitWarning(
      'The schema expects a file, but a schema only gets the text fields, so that file is never ' +
        'checked. Declare it in the option "files" instead.',
      'PartwiseWarning',
    );
  }
  return description;
}

export function expectsFile(node: unknown): boolean {
  if (typeof node !== 'object' || node === null) return false;
  return (node as JsonSchema).format === 'binary' || Object.values(node).some(expectsFile);
}

/** Finds the target of a `$ref` within the same document. */
export function resolveReference(root: JsonSchema, reference: string): JsonSchema | undefined {
  let target: unknown = reference.startsWith('#') ? root : undefined;
  for (const key of reference.split('/').slice(1)) {
    target = isRecord(target) ? target[key.replaceAll('~1', '/').replaceAll('~0', '~')] : undefined;
  }
  return isRecord(target) ? target : undefined;
}
