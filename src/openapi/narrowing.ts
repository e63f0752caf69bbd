// A file that is in the schema and has a `files` rule must pass both, so both are described.
import type { Choice } from '../schema/json-schema/choices';
import type { JsonSchema, Subschema } from '../schema/json-schema/json-schema';
import { fileChoicesOf } from './field-encoding';
import { commonTypes, type FileField, schemaOfFile } from './file-fields';
import type { Schema } from './input-schema';
import { dereference } from './standalone';

/** Adds a rule to the schema's description of a file, a list of files, or a union with one. */
export function narrowSchema(schema: Subschema, rule: FileField, root: JsonSchema): Subschema {
  const files = fileChoicesOf(schema, root);
  if (files.length === 0) return schema;
  const own = dereference(schema, root) as Schema;
  if (own.format === 'binary') {
    const file = schemaOfFile(narrowRule(rule, files));
    // zod lists several types as a union, and the description names those that are left.
    const described = { ...own, anyOf: undefined, contentMediaType: undefined, ...file };
    return withNote({ ...described, description: own.description }, String(file.description));
  }
  const narrow = (inner: Subschema): Subschema => narrowSchema(inner, rule, root);
  if (own.items !== undefined) {
    const { minItems = 0, maxItems = Infinity } = own as { minItems?: number; maxItems?: number };
    const least = Math.max(minItems, Number(rule.required));
    const counts = { minItems: least || undefined, maxItems: Math.min(maxItems, rule.maxCount) };
    return { ...own, items: narrow(own.items), ...counts };
  }
  const { anyOf, oneOf, allOf } = own;
  const branches = {
    anyOf: anyOf?.map(narrow),
    oneOf: oneOf?.map(narrow),
    allOf: allOf?.map(narrow),
  };
  return { ...own, ...branches };
}

/** What a rule allows of the files that the schema does. */
export function narrowRule(rule: FileField, files: readonly Choice[]): FileField {
  if (files.length === 0) return rule;
  const types = files.map(({ contentMediaType }) => contentMediaType);
  const minSize = Math.min(...files.map(({ minLength = 0 }) => minLength));
  const maxSize = Math.max(...files.map(({ maxLength = Infinity }) => maxLength));
  return {
    ...rule,
    types: commonTypes(rule.types, types.every((type) => type !== undefined) ? types : undefined),
    minSize: Math.max(rule.minSize, minSize),
    maxSize: Math.min(rule.maxSize, maxSize),
  };
}

export function withNote(schema: Schema, note: string): Schema {
  const { description } = schema as { description?: string };
  return { ...schema, description: description ? `${description}\n\n${note}` : note };
}
