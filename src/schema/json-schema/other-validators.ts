// For a validator whose converter has no hook. Its JSON Schema is all that we know of it.
import { isPlainObject } from '../../checks/guards';
import { globalFile } from './file-marks';
import type { JsonSchema } from './json-schema';
import { mayDescribeFile, membersIn } from './members';

/** Returns a copy in which every member that could be a file counts as the application's own check. */
export function markPossibleFiles(original: JsonSchema, vendor: unknown): JsonSchema {
  const root = copyOf(original, new Map()) as JsonSchema;
  for (const { schema, isBranch } of membersIn(root)) {
    // VineJS describes a nullable file as just null.
    const isOnlyNull = schema.type === 'null' && !isBranch;
    if (vendor === 'effect' && isEffectFile(schema)) {
      for (const keyword of Object.keys(schema)) {
        if (keyword !== 'title' && keyword !== 'description') {
          Reflect.deleteProperty(schema, keyword);
        }
      }
      Object.assign(schema, globalFile());
    } else if (mayDescribeFile(schema) || isOnlyNull) schema['x-checked'] = true;
  }
  return root;
}

/** Effect describes a `File` by the JSON that it would serialise it to. */
function isEffectFile({ properties = {} }: JsonSchema): boolean {
  return Object.keys(properties).sort().join() === 'data,lastModified,name,type';
}

/** The validator may keep what it returned. `structuredClone` would throw for a function in it. */
function copyOf(value: unknown, copies: Map<unknown, object>): unknown {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  let copy = copies.get(value);
  if (copy) return copy;
  copies.set(value, (copy = Array.isArray(value) ? [] : {}));
  for (const [key, member] of Object.entries(value)) {
    // Not an assignment, since the key may be `__proto__`.
    const descriptor = { enumerable: true, writable: true, configurable: true };
    Object.defineProperty(copy, key, { ...descriptor, value: copyOf(member, copies) });
  }
  return copy;
}
