// Gets the JSON Schema of a zod, valibot or arktype schema. Each converter has a hook, through which
// we mark what it would leave out.
import type { StandardSchema } from '../schema';
import { type ArktypeNode, withArktypeHook } from './arktype';
import { acceptsText, choicesOf } from './choices';
import type { JsonSchema } from './json-schema';
import { withValibotHooks } from './valibot';
import { checksAnyValue, describeFile, isPreprocess, type ZodSchema } from './zod-internals';

/** What zod passes to its `override` option. */
export interface ZodNode {
  zodSchema: ZodSchema;
  jsonSchema: JsonSchema;
}

/** What a caller adds to the hooks, and any other options of the converters. */
export interface ConverterOptions {
  onZodNode?(node: ZodNode): void;
  onUnknownArktype?: (node: ArktypeNode) => void;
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
  const common = { unrepresentable: 'any', ...options.valibot };
  return withValibotHooks((valibot) =>
    withArktypeHook(
      (arktype) => convert(schema, { ...common, ...valibot, ...arktype }),
      options.onUnknownArktype,
    ),
  );
}

function convert(schema: object, libraryOptions: object): JsonSchema | undefined {
  type Converter = { input?(options: object): JsonSchema };
  const { jsonSchema } = (schema as { '~standard': { jsonSchema?: Converter } })['~standard'];
  return jsonSchema?.input?.({ target: 'draft-2020-12', libraryOptions });
}

/** zod describes `z.preprocess(f, inner)` as `inner`, and `z.any()` like a date, so those get marks. */
function markZod({ zodSchema, jsonSchema }: ZodNode): void {
  const { def } = zodSchema._zod;
  if (isPreprocess(zodSchema) || def.type === 'any' || def.type === 'unknown') {
    jsonSchema['x-as-sent'] = true;
  }
  if (def.type === 'optional') jsonSchema['x-optional'] = true;
  if (def.coerce) jsonSchema['x-reads-text'] = true;
  if (checksAnyValue(zodSchema)) jsonSchema['x-checked'] = true;
  Object.assign(jsonSchema, describeFile(zodSchema));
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
