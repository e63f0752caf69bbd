// The `fallback` hook of arktype, which is called for whatever JSON Schema cannot express.
import { allowedValues, choicesOf } from './choices';
import { fileOfClass, fileOfTypes } from './file-marks';
import { type JsonSchema, schemasIn } from './json-schema';
import { mayDescribeFile, membersIn } from './members';

/** What arktype passes to its `fallback` option. */
export interface ArktypeNode {
  code: string;
  base: JsonSchema;
  proto?: unknown;
}

export function withArktypeHook(
  convert: (options: object) => JsonSchema | undefined,
  onUnknown: ((node: ArktypeNode) => void) | undefined,
): JsonSchema | undefined {
  /** Other classes and the like, which look like `unknown`. */
  const foreign = new Set<JsonSchema>();
  const fallback = (node: ArktypeNode): JsonSchema => {
    const { code, base, proto } = node;
    const file = code === 'proto' ? fileOfClass(proto) : undefined;
    // arktype adds the members of `File.and({ size })` only to an object.
    if (file) return { ...file, type: 'object' };
    onUnknown?.(node);
    if (code !== 'predicate') foreign.add(base);
    return foreign.has(base) ? base : { ...base, ...markOfCheck(base) };
  };
  const root = convert({ fallback });
  for (const schema of schemasIn(root)) {
    if (schema.format === 'binary' && schema.type === 'object') toFile(schema, root ?? {});
  }
  return root;
}

interface Arktype {
  toJsonSchema(options: { fallback(node: ArktypeNode): JsonSchema }): JsonSchema;
}

export function isArktype(schema: object): schema is Arktype {
  return typeof schema === 'function' && 'toJsonSchema' in schema;
}

/**
 * Marks the checks for which the standard conversion calls no hook: a list's length, and a pipe. A
 * pipe shows only in arktype's own conversion, so the two results are matched by path.
 */
export function markArktypeChecks(schema: Arktype, root: JsonSchema): void {
  const fallback = ({ code, base }: ArktypeNode): JsonSchema => {
    // Any `format` keeps a date or another class from looking like `unknown`.
    if (['date', 'proto', 'domain'].includes(code)) return { type: 'object', format: code };
    return code === 'morph' ? { ...base, ...markOfCheck(base) } : base;
  };
  let withPipes: JsonSchema = {};
  try {
    withPipes = schema.toJsonSchema({ fallback });
  } catch {
    // Then only its output cannot be described, and any member may have a pipe.
    for (const member of membersIn(root)) Object.assign(member.schema, markOfCheck(member.schema));
  }
  const piped = new Set(
    membersIn(withPipes).flatMap(({ schema: one, path }) =>
      (one['x-checked'] ?? one['x-checked-items']) ? path : [],
    ),
  );
  for (const { schema: one, path } of membersIn(root)) {
    const hasLength = (one.minItems ?? one.maxItems) !== undefined;
    if (hasLength || piped.has(path)) Object.assign(one, markOfCheck(one));
  }
}

/** The mark for a check on `checked`, if a file could pass as that, or as one of its items. */
function markOfCheck(checked: JsonSchema): JsonSchema {
  const { type, items, prefixItems } = checked;
  if (mayDescribeFile(checked)) return { 'x-checked': true };
  const hasAnyItems = type === 'array' && items === undefined && prefixItems === undefined;
  return hasAnyItems ? { 'x-checked-items': true } : {};
}

function toFile(schema: JsonSchema, root: JsonSchema): void {
  const size = schema.properties?.size as Record<string, number | undefined> | undefined;
  const maxLength = size?.maximum ?? size?.exclusiveMaximum;
  const types = choicesOf(schema.properties?.type, root).flatMap(
    (one) => allowedValues(one) ?? [undefined],
  );
  Object.assign(schema, { type: 'string' }, maxLength !== undefined && { maxLength });
  if (types.every((type) => typeof type === 'string')) Object.assign(schema, fileOfTypes(types));
  delete schema.properties;
  delete schema.required;
}
