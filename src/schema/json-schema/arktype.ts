// The `fallback` hook of arktype, which is called for whatever JSON Schema cannot express.
import { fileOfClass } from './file-marks';
import { type JsonSchema, schemasIn } from './json-schema';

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
    return foreign.has(base) || !takesAnyObject(base) ? base : { ...base, 'x-checked': true };
  };
  const root = convert({ fallback });
  for (const schema of schemasIn(root)) {
    if (schema.format === 'binary' && schema.type === 'object') toFile(schema);
  }
  return root;
}

function takesAnyObject({
  type = 'object',
  properties = {},
  format,
  ...rest
}: JsonSchema): boolean {
  const hasMembers = Object.keys(properties).length > 0 || 'additionalProperties' in rest;
  return type === 'object' && !hasMembers && format === undefined;
}

function toFile(schema: JsonSchema): void {
  const size = schema.properties?.size as Record<string, number | undefined> | undefined;
  const maxLength = size?.maximum ?? size?.exclusiveMaximum;
  Object.assign(schema, { type: 'string' }, maxLength !== undefined && { maxLength });
  delete schema.properties;
  delete schema.required;
}
