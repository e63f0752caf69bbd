import type { Limits } from './types';

export type CheckedLimits = Record<Exclude<keyof Limits, 'headerPairs'>, number>;

/** Checks the limits, and fills in those that are not set. */
export function checkLimits(given: Limits | undefined): CheckedLimits {
  const limits = given ?? {};
  for (const [name, value] of Object.entries<unknown>({ ...limits })) {
    const limit = value ?? Infinity;
    if (limit === Infinity || (Number.isInteger(limit) && (limit as number) >= 0)) continue;
    throw new TypeError(`Expected limits.${name} to be a non-negative integer or Infinity`);
  }
  return {
    fieldNameSize: limits.fieldNameSize ?? Infinity,
    fieldSize: limits.fieldSize ?? 1024 * 1024,
    fields: limits.fields ?? Infinity,
    fieldNestingDepth: limits.fieldNestingDepth ?? Infinity,
    // An array's length is the client's choice, and append-field can walk over all of it.
    fieldArrayIndexLimit: limits.fieldArrayIndexLimit ?? 10_000,
    fileSize: limits.fileSize ?? Infinity,
    files: limits.files ?? Infinity,
    parts: limits.parts ?? Infinity,
  };
}
