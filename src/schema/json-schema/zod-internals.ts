// What partwise reads of zod 4's own structures, because its JSON Schema does not show it.
import { isRecord } from '../../checks/guards';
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
    };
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
export function checksAnyValue(schema: ZodSchema, isCheckedOutside = false): boolean {
  const { type, checks = [], innerType, in: first } = schema._zod.def;
  const isChecked = isCheckedOutside || checks.length > 0;
  if (type === 'custom') return classOf(schema) === undefined;
  if (first) return checksAnyValue(first, true);
  if (innerType) return checksAnyValue(innerType, isChecked);
  return isChecked && (type === 'any' || type === 'unknown');
}

/** A schema that a function builds anew for each level has no end. */
const MAX_VISITED = 10_000;

/**
 * This runs at start-up, so it skips `z.lazy` and calls no default: they may refer to a schema that
 * is not defined yet, and zod would remember that failure.
 */
export function containsFile(root: ZodSchema): boolean {
  const reached = new Set([root]);
  for (const schema of reached) {
    if (describeFile(schema)) return true;
    if (reached.size > MAX_VISITED) break;
    const { def } = schema._zod;
    const values = [def, shapeOf(def)].flatMap(valuesWithoutGetters).flat();
    for (const inner of values) if (isZodSchema(inner)) reached.add(inner);
  }
  return false;
}

/** Until an object's `shape` is first read, it is a getter. From zod 4.6 it has the properties in `raw`. */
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

function valuesWithoutGetters(object: object): unknown[] {
  return Object.values(Object.getOwnPropertyDescriptors(object)).map(({ value }): unknown => value);
}
