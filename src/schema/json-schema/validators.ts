// Gets the JSON Schema of a zod, valibot or arktype schema. Each converter has a hook, through which
// we mark what it would leave out.
import type { StandardSchema } from '../schema';
import { isFileSchema, isPreprocess, type ZodSchema } from './zod-internals';
import { acceptsText, choicesOf } from './choices';
import type { JsonSchema } from './json-schema';

const FILE: JsonSchema = { type: 'string', format: 'binary' };

/** What zod passes to its `override` option. */
export interface ZodNode {
  zodSchema: ZodSchema;
  jsonSchema: JsonSchema;
}

/** What arktype passes to its `fallback` option. */
export interface ArktypeNode {
  code: string;
  base: unknown;
  proto?: unknown;
}

interface ValibotSchema {
  type: string;
  class?: unknown;
  wrapped?: ValibotSchema;
}

/** What a caller adds to the hooks, and any other options of the converters. */
export interface ConverterOptions {
  onZodNode?(node: ZodNode): void;
  onUnknownArktype?(node: ArktypeNode): void;
  valibot?: object;
}

/** The schema's Standard JSON Schema, with our marks. Undefined if it has none. May throw. */
export function toJsonSchema(
  schema: StandardSchema<unknown>,
  options: ConverterOptions,
): JsonSchema | undefined {
  if ('_zod' in schema) {
    const override = (node: ZodNode): void => {
      markZod(node);
      options.onZodNode?.(node);
    };
    return convert(schema, { unrepresentable: 'any', override });
  }
  const fallback = (node: ArktypeNode): unknown => {
    if (isFileClass(node.proto)) return { ...FILE };
    options.onUnknownArktype?.(node);
    return node.base;
  };
  return convertWithValibotHook(schema, { unrepresentable: 'any', ...options.valibot, fallback });
}

function convert(schema: object, libraryOptions: object): JsonSchema | undefined {
  type Converter = { input?(options: object): JsonSchema };
  const { jsonSchema } = (schema as { '~standard': { jsonSchema?: Converter } })['~standard'];
  return jsonSchema?.input?.({ target: 'draft-2020-12', libraryOptions });
}

function isFileClass(value: unknown): boolean {
  return value === File || value === Blob;
}

/** zod describes `z.preprocess(f, inner)` as `inner`, and `z.any()` like a date, so those get marks. */
function markZod({ zodSchema, jsonSchema }: ZodNode): void {
  const { def } = zodSchema._zod;
  if (isPreprocess(zodSchema) || def.type === 'any' || def.type === 'unknown') {
    jsonSchema['x-as-sent'] = true;
  }
  if (def.type === 'optional') jsonSchema['x-optional'] = true;
  if (def.coerce) jsonSchema['x-reads-text'] = true;
  if (isFileSchema(zodSchema)) Object.assign(jsonSchema, FILE);
  if (pipesIntoNonBlank(zodSchema)) jsonSchema.minLength ||= 1;
}

/** zod describes only the first schema of `z.string().trim().pipe(z.email())`. */
function pipesIntoNonBlank({ _zod: { def } }: ZodSchema): boolean {
  const { in: first, out: second, transform } = def;
  if (first?._zod.def.type !== 'string' || !second || transform) return false;
  if (!['string', 'enum', 'number'].includes(second._zod.def.type)) return false;
  const described = convert(second, { unrepresentable: 'any' }) ?? {};
  return !choicesOf(described, described).some(
    (one) => one.type === 'string' && acceptsText(one, ''),
  );
}

/** `v.lazy` may build new schemas on each pass, so their number is limited. */
const MAX_PASSES = 8;

/**
 * valibot cannot convert what `required()` wraps around each field, and its hook cannot convert the
 * schema inside. So that one is given to it as a definition, in a further pass.
 */
function convertWithValibotHook(schema: object, options: object): JsonSchema | undefined {
  const names = new Map<ValibotSchema, string>();
  for (let pass = 1; ; pass++) {
    const known = names.size;
    const definitions = Object.fromEntries(Array.from(names, ([inner, name]) => [name, inner]));
    const overrideSchema = ({
      valibotSchema,
    }: {
      valibotSchema: ValibotSchema;
    }): JsonSchema | undefined => {
      const { type, wrapped } = valibotSchema;
      if (type === 'file' || type === 'blob' || isFileClass(valibotSchema.class)) return FILE;
      if (!type.startsWith('non_') || !wrapped) return undefined;
      const dropsNull = type !== 'non_optional' && wrapped.type.startsWith('null');
      const inner = (dropsNull && wrapped.wrapped) || wrapped;
      const name = names.get(inner) ?? `partwise-${names.size}`;
      names.set(inner, name);
      return name in definitions ? { $ref: `#/$defs/${name}` } : {};
    };
    const result = convert(schema, {
      ...options,
      overrideSchema,
      ...(known > 0 && { definitions }),
    });
    if (names.size === known || pass === MAX_PASSES) return result;
  }
}
