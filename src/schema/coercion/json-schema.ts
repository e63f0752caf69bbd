import { isRecord } from '../../checks/guards';
import type { ZodSchema } from '../file-in-schema';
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

/** What zod passes to its `override` option. */
export interface ZodNode {
  zodSchema: ZodSchema;
  jsonSchema: JsonSchema;
}

/** zod describes `z.preprocess(f, inner)` as `inner`, and `z.any()` like a date, so those get marks. */
export function markZod({ zodSchema, jsonSchema }: ZodNode): void {
  const { def } = zodSchema._zod;
  if (isPreprocess(zodSchema) || def.type === 'any' || def.type === 'unknown') {
    jsonSchema['x-as-sent'] = true;
  }
  if (def.type === 'optional') jsonSchema['x-optional'] = true;
  if (def.coerce) jsonSchema['x-reads-text'] = true;
}

export function isPreprocess({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'pipe' && def.in?._zod.def.type === 'transform';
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

/** The JSON Schema for `coerce`, with our own marks. Undefined if the schema has none. May throw. */
export function toMarkedJsonSchema(schema: StandardSchema<unknown>): JsonSchema | undefined {
  const marks = '_zod' in schema && { override: markZod };
  return toJsonSchema(schema, { ...LENIENT_OPTIONS, ...marks });
}

/** Finds the target of a `$ref` within the same document. */
export function resolveReference(root: JsonSchema, reference: string): JsonSchema | undefined {
  let target: unknown = reference.startsWith('#') ? root : undefined;
  for (const key of reference.split('/').slice(1)) {
    target = isRecord(target) ? target[key.replaceAll('~1', '/').replaceAll('~0', '~')] : undefined;
  }
  return isRecord(target) ? target : undefined;
}
