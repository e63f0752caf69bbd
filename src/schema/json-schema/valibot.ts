// The hooks of @valibot/to-json-schema, and what they read of valibot's own structures.
import { isRecord, valuesWithoutGetters } from '../../checks/guards';
import { fileOfClass, fileOfTypes, globalFile } from './file-marks';
import type { JsonSchema, Subschema } from './json-schema';

interface ValibotSchema {
  kind: string;
  type: string;
  class?: unknown;
  wrapped?: ValibotSchema;
  pipe?: ValibotSchema[];
  entries?: Record<string, ValibotSchema>;
  item?: ValibotSchema;
  value?: ValibotSchema;
  rest?: ValibotSchema;
  items?: ValibotSchema[];
  options?: ValibotSchema[];
  getter?(input: undefined): ValibotSchema;
}

interface SchemaNode {
  valibotSchema: ValibotSchema;
  jsonSchema: JsonSchema;
}

interface ActionNode {
  valibotAction: { type: string; requirement?: unknown };
  jsonSchema: JsonSchema;
}

/** `v.lazy` may build new schemas on each pass, so their number is limited. */
const MAX_PASSES = 8;

/**
 * valibot cannot convert what `required()` wraps around each field, and its hook cannot convert the
 * schema inside. So that one is given to it as a definition, in a further pass.
 */
export function withValibotHooks(convert: (options: object) => JsonSchema | undefined): {
  root: JsonSchema | undefined;
  wasHookCalled: boolean;
} {
  let wasHookCalled = false;
  const names = new Map<ValibotSchema, string>();
  for (let pass = 1; ; pass++) {
    const known = names.size;
    const definitions = Object.fromEntries(Array.from(names, ([inner, name]) => [name, inner]));
    const overrideSchema = (node: SchemaNode): JsonSchema | undefined => {
      wasHookCalled = true;
      markChecks(node);
      const { type, wrapped, class: tested } = node.valibotSchema;
      if (type === 'file' || type === 'blob') return globalFile();
      if (type === 'instance') return fileOfClass(tested);
      if (type === 'custom') return { 'x-checked': true };
      if (!type.startsWith('non_') || !wrapped) return undefined;
      const dropsNull = type !== 'non_optional' && wrapped.type.startsWith('null');
      const inner = (dropsNull && wrapped.wrapped) || wrapped;
      const name = names.get(inner) ?? `partwise-${names.size}`;
      names.set(inner, name);
      return name in definitions ? { $ref: `#/$defs/${name}` } : {};
    };
    const root = convert({ overrideSchema, overrideAction, ...(known > 0 && { definitions }) });
    if (names.size === known || pass === MAX_PASSES) return { root, wasHookCalled };
  }
}

/** Describes the checks of a file. Any other that JSON Schema cannot express is left out. */
function overrideAction({ valibotAction, jsonSchema }: ActionNode): JsonSchema {
  const { type, requirement } = valibotAction;
  if (jsonSchema.format !== 'binary') return jsonSchema;
  if (type === 'max_size' || type === 'size') jsonSchema.maxLength = requirement as number;
  if (type === 'min_size' || type === 'size') jsonSchema.minLength = requirement as number;
  if (type === 'mime_type') Object.assign(jsonSchema, fileOfTypes(requirement as string[]));
  return jsonSchema;
}

/** The hook is never given a whole pipe, so each is found through the schema that contains it. */
function markChecks({ valibotSchema: outer, jsonSchema: described }: SchemaNode): void {
  const mark = (inner: ValibotSchema | undefined, target: Subschema | undefined): void => {
    if (!isRecord(inner) || typeof target !== 'object') return;
    const checked = basesOf(inner).flatMap(({ base, isChecked }) => (isChecked ? base : []));
    if (checked.some(isAnything)) target['x-checked'] = true;
    if (checked.some(isListOfAnything)) target['x-checked-items'] = true;
  };
  for (const [key, inner] of Object.entries(outer.entries ?? {})) {
    mark(inner, described.properties?.[key]);
  }
  mark(outer.item ?? outer.rest, described.items);
  mark(outer.value ?? outer.rest, described.additionalProperties);
  outer.items?.forEach((inner, at) => mark(inner, described.prefixItems?.[at]));
  const branches = described.anyOf ?? described.oneOf ?? described.allOf;
  outer.options?.forEach((inner, at) => mark(inner, branches?.[at]));
}

/** A `v.lazy` may lead straight back to itself. */
const MAX_LAZY_DEPTH = 4;

/** What is inside a schema's pipes, wrappers, unions and intersections, and whether a pipe checks it. */
function basesOf(
  schema: ValibotSchema,
  isChecked = false,
  lazyDepth = 0,
): { base: ValibotSchema; isChecked: boolean }[] {
  const [first, ...steps] = schema.pipe ?? [];
  if (first) {
    return basesOf(first, isChecked || steps.some(({ kind }) => kind !== 'metadata'), lazyDepth);
  }
  if (schema.wrapped) return basesOf(schema.wrapped, isChecked, lazyDepth);
  if (schema.getter && lazyDepth < MAX_LAZY_DEPTH) {
    return basesOf(schema.getter(undefined), isChecked, lazyDepth + 1);
  }
  // A branch with a check of its own gets its own mark.
  const hasBranches = schema.type === 'union' || schema.type === 'intersect';
  const branches = hasBranches && isChecked ? schema.options : undefined;
  return branches?.flatMap((one) => basesOf(one, true, lazyDepth)) ?? [{ base: schema, isChecked }];
}

function isAnything({ type }: ValibotSchema): boolean {
  return type === 'any' || type === 'unknown';
}

function isListOfAnything({ item }: ValibotSchema): boolean {
  return item !== undefined && basesOf(item, true).some(({ base }) => isAnything(base));
}

/** For a schema that is not wrapped in `toStandardJsonSchema`. It skips `v.lazy`, as for zod. */
export function containsValibotFile(root: object): boolean {
  const reached = new Set([root as ValibotSchema]);
  for (const one of reached) {
    if (one.type === 'file' || one.type === 'blob' || fileOfClass(one.class)) return true;
    const { wrapped, item, value, rest, pipe = [], items = [], options = [], entries = {} } = one;
    const members = valuesWithoutGetters(entries);
    for (const inner of [wrapped, item, value, rest, ...[pipe, items, options, members].flat()]) {
      if (isRecord(inner) && inner.kind === 'schema') {
        reached.add(inner as unknown as ValibotSchema);
      }
    }
  }
  return false;
}
