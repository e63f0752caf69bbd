import { Blob, File } from 'node:buffer';
import type { JsonSchema } from './json-schema';

/** Describes a schema that tests for `File` or `Blob`. Undefined for any other class. */
export function fileOfClass(tested: unknown): JsonSchema | undefined {
  if (tested === File || tested === Blob) return { ...globalFile(), 'x-node-file': true };
  return tested === globalThis.File || tested === globalThis.Blob ? globalFile() : undefined;
}

/** Describes a schema that looks up the global `File` each time it runs. That may be a polyfill. */
export function globalFile(): JsonSchema {
  return { type: 'string', format: 'binary' };
}

/** The keywords that allow a file only these types, as zod writes them. */
export function fileOfTypes(types: readonly string[]): JsonSchema {
  const choices = types.map((contentMediaType) => ({ contentMediaType }));
  return choices.length === 1 ? { ...choices[0] } : { anyOf: choices };
}
