import { type JsonSchema, resolveReference, type Subschema } from './json-schema';

export interface Place {
  schema: JsonSchema;
  /** Equal for the same property, item or record value in two descriptions of one schema. */
  path: string;
  /** Whether it is one branch of a union. */
  isBranch: boolean;
}

/** Every property, item and record value below the root, and each branch of those. */
export function placesIn(root: JsonSchema): Place[] {
  const places = new Map<JsonSchema, Place>();
  const add = (schema: Subschema | undefined, path: string, isBranch = false): void => {
    if (typeof schema === 'object' && !places.has(schema)) {
      places.set(schema, { schema, path, isBranch });
    }
  };
  const addPlacesBelow = ({ schema, path, isBranch }: Place): void => {
    const { $ref, anyOf, oneOf, allOf = [], properties, patternProperties, prefixItems } = schema;
    // A member of `allOf`, such as `{ minLength: 1 }`, is no place itself, but it may contain some.
    for (const member of allOf) {
      if (typeof member === 'object') addPlacesBelow({ schema: member, path, isBranch });
    }
    if ($ref !== undefined) add(resolveReference(root, $ref), path, isBranch);
    for (const branch of anyOf ?? oneOf ?? []) add(branch, path, true);
    for (const [key, inner] of Object.entries({ ...patternProperties, ...properties })) {
      add(inner, `${path}/${key}`);
    }
    for (const [index, inner] of (prefixItems ?? []).entries()) add(inner, `${path}/${index}`);
    add(schema.items, `${path}/[]`);
    add(schema.additionalProperties, `${path}/*`);
  };
  add(root, '');
  for (const place of places.values()) addPlacesBelow(place);
  return [...places.values()].filter(({ path }) => path !== '');
}

/** Whether it is `{}` or an object with no properties. JSON Schema can say no more of a `File`. */
export function mayDescribeFile(schema: JsonSchema): boolean {
  const { type = 'object', properties = {}, additionalProperties } = schema;
  const keywords = ['$ref', 'anyOf', 'oneOf', 'const', 'enum', 'format', 'patternProperties'];
  return (
    [type].flat().includes('object') &&
    Object.keys(properties).length === 0 &&
    typeof additionalProperties !== 'object' &&
    !keywords.some((keyword) => keyword in schema)
  );
}
