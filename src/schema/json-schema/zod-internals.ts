// What partwise reads of zod 4's own structures, because its JSON Schema does not show it.
import { isRecord, valuesWithoutGetters } from '../../checks/guards';
import { fileOfClass, globalFile } from './file-marks';
import type { JsonSchema } from './json-schema';

export interface ZodSchema {
  _zod: {
    def: {
      type: string;
      coerce?: boolean;
      in?: ZodSchema;
      out?: ZodSchema;
      transform?: unknown;
      checks?: unknown[];
      innerType?: ZodSchema;
      element?: ZodSchema;
      options?: ZodSchema[];
      left?: ZodSchema;
      right?: ZodSchema;
    };
    /** What a `z.lazy` stands for. Reading it calls the application's function. */
    innerType?: ZodSchema;
    bag: { Class?: unknown };
    /** The schema that this is a refined copy of. */
    parent?: ZodSchema;
  };
}

export function isZodSchema(value: unknown): value is ZodSchema {
  return isRecord(value) && '_zod' in value;
}

export function isPreprocess({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'pipe' && def.in?._zod.def.type === 'transform';
}

/** Undefined unless it is `z.file()`, or `z.instanceof` of a file. */
export function describeFile(schema: ZodSchema): JsonSchema | undefined {
  const { type } = schema._zod.def;
  if (type === 'file') return globalFile();
  return type === 'custom' ? fileOfClass(classOf(schema)) : undefined;
}

function classOf({ _zod: { bag, parent } }: ZodSchema): unknown {
  return bag.Class ?? (parent && classOf(parent));
}

/** Whether the application's own code checks a value whose type the schema does not give. */
export function checksAnyValue(schema: ZodSchema): boolean {
  return basesOf(schema).some(
    ({ base, isChecked }) => isCustom(base) || (isChecked && isAnything(base)),
  );
}

/** Whether the schema checks a list whose items may be anything. */
export function checksAnyItems(schema: ZodSchema): boolean {
  return basesOf(schema).some(({ base, isChecked }) => {
    const { element } = base._zod.def;
    return isChecked && element && basesOf(element, true).some((item) => isAnything(item.base));
  });
}

function isCustom(schema: ZodSchema): boolean {
  return schema._zod.def.type === 'custom' && classOf(schema) === undefined;
}

function isAnything({ _zod: { def } }: ZodSchema): boolean {
  return def.type === 'any' || def.type === 'unknown';
}

/** A `z.lazy` may lead straight back to itself. */
const MAX_LAZY_DEPTH = 4;

/** What is inside a schema's pipes, wrappers, unions and intersections, and whether anything checks it. */
function basesOf(
  schema: ZodSchema,
  isCheckedOutside = false,
  lazyDepth = 0,
): { base: ZodSchema; isChecked: boolean }[] {
  const { type, checks = [], innerType, in: first, options, left, right } = schema._zod.def;
  const isChecked = isCheckedOutside || checks.length > 0;
  if (first) return basesOf(first, true, lazyDepth);
  if (innerType) return basesOf(innerType, isChecked, lazyDepth);
  const target = type === 'lazy' && lazyDepth < MAX_LAZY_DEPTH && schema._zod.innerType;
  if (target) return basesOf(target, isChecked, lazyDepth + 1);
  // A branch with a check of its own gets its own mark.
  const branches = isChecked ? (options ?? (left && right && [left, right])) : undefined;
  return branches?.flatMap((one) => basesOf(one, true, lazyDepth)) ?? [{ base: schema, isChecked }];
}

/** A schema that a function builds anew for each level has no end. */
const MAX_VISITED = 10_000;

export function containsFile(root: ZodSchema): boolean {
  return schemasBelow(root).some(describeFile);
}

/**
 * Whether a pipe leads to an object with a file, from a schema that has no place for one. Only the
 * start of a pipe is described, so `z.looseObject({}).pipe(z.object({ photo }))` gets no photo.
 */
export function hidesFileBehindPipe(root: ZodSchema): boolean {
  const hasMember = (schema: ZodSchema, test: (member: ZodSchema) => unknown): boolean =>
    schemasBelow(schema)
      .filter(({ _zod: { def } }) => def.type === 'object' || def.type === 'record')
      .some((object) => schemasBelow(object).some(test));
  const mayBeFile = (member: ZodSchema): boolean =>
    member._zod.def.type === 'file' ||
    member._zod.def.type === 'custom' ||
    checksAnyValue(member) ||
    checksAnyItems(member);
  return schemasBelow(root).some((schema) => {
    const { in: first, out: second } = schema._zod.def;
    if (!first || !second || isPreprocess(schema)) return false;
    return hasMember(second, describeFile) && !hasMember(first, mayBeFile);
  });
}

/**
 * A schema and all those in it. This runs at start-up, so it skips `z.lazy` and calls no default: they
 * may refer to a schema that is not defined yet, and zod would remember that failure.
 */
function schemasBelow(root: ZodSchema): ZodSchema[] {
  const reached = new Set([root]);
  for (const schema of reached) {
    if (reached.size > MAX_VISITED) break;
    const { def } = schema._zod;
    const values = [def, shapeOf(def)].flatMap(valuesWithoutGetters).flat();
    for (const inner of values) if (isZodSchema(inner)) reached.add(inner);
  }
  return [...reached];
}

/**
 * Until an object's `shape` is first read, it is a getter. From zod 4.6 it has the properties in
 * `raw`.
 */
function shapeOf(def: object): object {
  const shape: { get?: object; value?: object } =
    Object.getOwnPropertyDescriptor(def, 'shape') ?? {};
  if (!shape.get) return shape.value ?? {};
  if ('raw' in shape.get && isRecord(shape.get.raw)) return shape.get.raw;
  try {
    return Reflect.get(def, 'shape') as object;
  } catch {
    return {};
  } finally {
    // The getter replaces itself with its result, which may have come too early.
    Reflect.defineProperty(def, 'shape', shape as PropertyDescriptor);
  }
}
