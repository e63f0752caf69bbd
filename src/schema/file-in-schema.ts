// Finds `z.file()` and `z.instanceof(File)` in a zod schema. This runs at start-up, so it must call
// no getter and no callback: `z.lazy` may refer to a schema that is not defined yet, and zod would
// remember that failure.
import { isRecord } from '../checks/guards';

export interface ZodSchema {
  _zod: { def: { type: string; coerce?: boolean; in?: ZodSchema }; bag?: { Class?: unknown } };
}

const checked = new WeakSet<object>();

/** Warns once for each schema that expects a file, which it would never be given. */
export function warnIfExpectsFile(schema: object): void {
  if (checked.has(schema)) return;
  checked.add(schema);
  if (!isZodSchema(schema) || !containsFile(schema)) return;
  process.emitWarning(
    'The schema expects a file, but a schema only gets the text fields, so that file is never ' +
      'checked. Declare it in the option "files" instead.',
    'PartwiseWarning',
  );
}

export function isFileSchema({ _zod: { def, bag } }: ZodSchema): boolean {
  return def.type === 'file' || bag?.Class === File || bag?.Class === Blob;
}

function containsFile(root: ZodSchema): boolean {
  const reached = new Set([root]);
  for (const schema of reached) for (const inner of innerSchemasOf(schema)) reached.add(inner);
  return [...reached].some(isFileSchema);
}

function innerSchemasOf({ _zod: { def } }: ZodSchema): ZodSchema[] {
  // Until an object's `shape` is first read, it is a getter with the properties in `raw`.
  const shape: { get?: object; value?: object } =
    Object.getOwnPropertyDescriptor(def, 'shape') ?? {};
  const { get: getter, value = {} } = shape;
  const properties = getter && 'raw' in getter && isRecord(getter.raw) ? getter.raw : value;
  return [def, properties].flatMap(valuesWithoutGetters).flat().filter(isZodSchema);
}

function valuesWithoutGetters(object: object): unknown[] {
  return Object.values(Object.getOwnPropertyDescriptors(object)).map(({ value }): unknown => value);
}

function isZodSchema(value: unknown): value is ZodSchema {
  return isRecord(value) && '_zod' in value;
}
