// Gets a schema's JSON Schema. The converters of zod, valibot and arktype have a hook, through which
// we mark what it would leave out.
import { type StandardSchema, vendorOf } from '../schema';
import { type ArktypeNode, isArktype, markArktypeChecks, withArktypeHook } from './arktype';
import { acceptsText, choicesOf } from './choices';
import { type JsonSchema, schemasIn } from './json-schema';
import { markPossibleFiles } from './other-validators';
import { withValibotHooks } from './valibot';
import {
  checksAnyItems,
  checksAnyValue,
  describeFile,
  isPreprocess,
  type ZodSchema,
} from './zod-internals';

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

export const HOW_TO_GET_JSON_SCHEMA =
  'Use zod 4.2 or later (not zod/mini) or arktype, or wrap a valibot schema in ' +
  'toStandardJsonSchema() from @valibot/to-json-schema.';

/** The schema's Standard JSON Schema, with our marks. Undefined if it has none. May throw. */
export function toJsonSchema(
  schema: StandardSchema<unknown>,
  options: ConverterOptions,
): JsonSchema | undefined {
  const vendor = vendorOf(schema);
  const { root, isMarked } =
    '_zod' in schema ? fromZod(schema, options) : fromOther(schema, options);
  if (!root) return undefined;
  const marked = isMarked ? root : markPossibleFiles(root, vendor);
  for (const one of schemasIn(marked)) {
    if (one.additionalProperties ?? one.patternProperties) {
      one['x-skipped-keys'] = keysSkippedBy(vendor);
    }
  }
  return marked;
}

/** Validators skip these keys of a record in silence, to protect the prototype of their output. */
function keysSkippedBy(vendor: unknown): string[] {
  if (vendor === 'arktype') return [];
  return vendor === 'valibot' ? ['__proto__', 'constructor', 'prototype'] : ['__proto__'];
}

interface Converted {
  root: JsonSchema | undefined;
  /** False if no hook was called, so that we know nothing but the JSON Schema. */
  isMarked: boolean;
}

function fromZod(schema: object, options: ConverterOptions): Converted {
  let isMarked = false;
  const override = (node: ZodNode): void => {
    isMarked = true;
    markZod(node);
    options.onZodNode?.(node);
  };
  const root = convert(schema, { unrepresentable: 'any', override });
  return { root, isMarked };
}

function fromOther(schema: StandardSchema<unknown>, options: ConverterOptions): Converted {
  const common = { unrepresentable: 'any', ...options.valibot };
  const { root, wasHookCalled } = withValibotHooks((valibot) =>
    withArktypeHook(
      (arktype) => convert(schema, { ...common, ...valibot, ...arktype }),
      options.onUnknownArktype,
    ),
  );
  if (root && isArktype(schema)) markArktypeChecks(schema, root);
  return { root, isMarked: wasHookCalled || isArktype(schema) };
}

interface Converter {
  input?(options: object): JsonSchema;
}

function converterOf(schema: object): Converter | undefined {
  return (schema as { '~standard': { jsonSchema?: Converter } })['~standard'].jsonSchema;
}

export function hasJsonSchema(schema: StandardSchema<unknown>): boolean {
  return typeof converterOf(schema)?.input === 'function';
}

function convert(schema: object, libraryOptions: object): JsonSchema | undefined {
  return converterOf(schema)?.input?.({ target: 'draft-2020-12', libraryOptions });
}

/** zod describes `z.preprocess(f, inner)` as `inner`, and `z.any()` like a date, so those get marks. */
function markZod({ zodSchema, jsonSchema }: ZodNode): void {
  const { def } = zodSchema._zod;
  if (isPreprocess(zodSchema) || def.type === 'any' || def.type === 'unknown') {
    jsonSchema['x-as-sent'] = true;
  }
  if (isPreprocess(zodSchema)) jsonSchema['x-preprocessed'] = true;
  if (def.type === 'optional') jsonSchema['x-optional'] = true;
  if (def.coerce) jsonSchema['x-reads-text'] = true;
  if (checksAnyValue(zodSchema)) jsonSchema['x-checked'] = true;
  if (checksAnyItems(zodSchema)) jsonSchema['x-checked-items'] = true;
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
