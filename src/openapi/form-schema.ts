import { choicesOf } from '../schema/json-schema/choices';
import { type JsonSchema, mentionsFile, type Subschema } from '../schema/json-schema/json-schema';
import {
  encodeField,
  type Encoding,
  type FieldContext,
  type FieldEncoding,
  fileChoicesOf,
  takesOnlyFiles,
} from './field-encoding';
import { describeRowFiles, type FileField, isInRows, listOf, schemaOfFiles } from './file-fields';
import type { Schema } from './input-schema';
import { narrowRule, narrowSchema, withNote } from './narrowing';
import { dereference, toStandalone } from './standalone';

/** The OpenAPI Media Type Object: the description of one kind of body. */
export interface MediaType {
  schema: Record<string, unknown>;
  encoding?: Record<string, Encoding>;
}

/** Describes a multipart or urlencoded body with the fields of `context.root` and these files. */
export function describeForm(context: FieldContext, rules: FileField[]): MediaType {
  const { root } = context;
  // A generated client would send a name such as `rows[][photo]` as it stands, which fits no row.
  const rowFiles = rules.filter(isInRows);
  const files = rules.filter((rule) => !isInRows(rule));
  const fields = encodeFields(context);
  const schema = mapObjects(root, root, (object) => {
    const properties = new Map<string, Subschema>();
    const required = new Set(object.required);
    for (const [key, property] of Object.entries(object.properties ?? {})) {
      const name = fields.get(key)?.name ?? key;
      // A form has no null. With `coerce`, leaving the field out stands for it.
      const isNullable = takesNull(property, root);
      const described = isNullable ? withoutNull(property, root) : property;
      const isJson = fields.get(key)?.encoding?.contentType !== undefined;
      const hasNotes = isJson || rowFiles.some((file) => listOf(file) === key);
      properties.set(name, hasNotes ? withNotesOnFiles(key, described, root, rowFiles) : described);
      if (required.delete(key) && !(isNullable && context.coerce)) required.add(name);
    }
    for (const file of files) {
      const own = properties.get(file.name) ?? false;
      const isInSchema = fileChoicesOf(own, root).length > 0;
      properties.set(file.name, isInSchema ? narrowSchema(own, file, root) : schemaOfFiles(file));
      if (file.required) required.add(file.name);
    }
    const result = {
      ...object,
      properties: Object.fromEntries(properties),
      required: [...required],
    };
    return required.size > 0 ? result : { ...result, required: undefined };
  });

  const encodings = new Map([...fields.values()].map(({ name, encoding }) => [name, encoding]));
  for (const file of files) {
    const inSchema = choicesOf(root, root).flatMap(({ properties }) =>
      fileChoicesOf(properties?.[file.name], root),
    );
    const { name, types, required } = narrowRule(file, inSchema);
    // If an optional file has a content type here, Swagger UI sends an empty file for an input that
    // was left untouched.
    encodings.set(name, required && types ? { contentType: types.join(', ') } : undefined);
  }
  const encoding = [...encodings].filter((entry): entry is [string, Encoding] => !!entry[1]);
  return {
    schema: toStandalone(schema, root),
    ...(encoding.length > 0 && { encoding: Object.fromEntries(encoding) }),
  };
}

/** OpenAPI has no way to describe a file inside a structure, so sentences do. */
function withNotesOnFiles(
  name: string,
  schema: Subschema,
  root: JsonSchema,
  rowFiles: FileField[],
): Subschema {
  if (typeof schema !== 'object') return schema;
  const notes = rowFiles.filter((file) => listOf(file) === name).map(describeRowFiles);
  if (mentionsFile(toStandalone(schema, root))) {
    notes.unshift(
      `Leave the files out of the JSON. Send each as a part named by its path, which begins with \`${name}[\`.`,
    );
  }
  return notes.reduce(withNote, schema as Schema);
}

/** The schema for a body that cannot carry files. Undefined if it requires one. */
export function withoutFiles(root: JsonSchema): JsonSchema | undefined {
  if (!mentionsFile(root)) return root;
  const mayBeSent = choicesOf(root, root).some(({ properties = {}, required = [] }) =>
    required.every((key) => !takesOnlyFiles(properties[key], root)),
  );
  if (!mayBeSent) return undefined;
  return mapObjects(root, root, ({ properties = {}, ...object }) => ({
    ...object,
    properties: Object.fromEntries(
      Object.entries(properties).filter(([, one]) => !takesOnlyFiles(one, root)),
    ),
  }));
}

/** A field has one encoding, even if several branches of a union have it. */
function encodeFields(context: FieldContext): Map<string, FieldEncoding> {
  const schemas = new Map<string, Subschema[]>();
  for (const { properties = {} } of choicesOf(context.root, context.root)) {
    for (const [name, schema] of Object.entries(properties)) {
      schemas.set(name, [...(schemas.get(name) ?? []), schema]);
    }
  }
  return new Map(
    [...schemas].map(([name, anyOf]) => [name, encodeField(name, { anyOf }, context)]),
  );
}

/** Changes each object at the top of a schema, through unions and references. */
function mapObjects(
  schema: Subschema,
  root: JsonSchema,
  change: (object: JsonSchema) => JsonSchema,
): JsonSchema {
  const resolved = dereference(schema, root);
  for (const keyword of ['anyOf', 'oneOf', 'allOf'] as const) {
    const branches = resolved[keyword]?.filter((one) => takesObject(one, root));
    if (branches) {
      return { ...resolved, [keyword]: branches.map((one) => mapObjects(one, root, change)) };
    }
  }
  return change({ ...resolved, type: 'object' });
}

export function takesObject(schema: Subschema, root: JsonSchema): boolean {
  return choicesOf(schema, root).some(({ type }) => type === 'object' || type === 'any');
}

function takesNull(schema: Subschema, root: JsonSchema): boolean {
  return choicesOf(schema, root).some(({ type }) => type === 'null');
}

function withoutNull(schema: Subschema, root: JsonSchema): JsonSchema {
  const { anyOf, oneOf, ...own } = dereference(schema, root) as Schema;
  if (own.default === null) delete own.default;
  own.enum &&= own.enum.filter((value) => value !== null);
  if (Array.isArray(own.type)) {
    const types = own.type.filter((type) => type !== 'null');
    own.type = types.length === 1 ? types[0] : types;
  }
  const branches = (anyOf ?? oneOf)
    ?.filter((one) => choicesOf(one, root).some(({ type }) => type !== 'null'))
    .map((one) => withoutNull(one, root));
  if (!branches) return own;
  return branches.length < 2 ? { ...branches[0], ...own } : { ...own, anyOf: branches };
}
