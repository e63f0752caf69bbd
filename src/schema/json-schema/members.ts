import { type JsonSchema, resolveReference, type Subschema } from './json-schema';

export interface Member {
  schema: JsonSchema;
  /** Equal for the same property, item or record value in two descriptions of one schema. */
  path: string;
  /** Whether it is one branch of a union. */
  isBranch: boolean;
}

/** Every property, item and record value below the root, and each branch of those. */
export function membersIn(root: JsonSchema): Member[] {
  const members = new Map<JsonSchema, Member>();
  const add = (schema: Subschema | undefined, path: string, isBranch = false): void => {
    if (typeof schema === 'object' && !members.has(schema)) {
      members.set(schema, { schema, path, isBranch });
    }
  };
  const addMembersBelow = ({ schema, path, isBranch }: Member): void => {
    const { $ref, anyOf, oneOf, allOf = [], properties, patternProperties, prefixItems } = schema;
    // An entry of `allOf`, such as `{ minLength: 1 }`, is no member itself, but it may contain some.
    for (const entry of allOf) {
      if (typeof entry === 'object') addMembersBelow({ schema: entry, path, isBranch });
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
  for (const member of members.values()) addMembersBelow(member);
  return [...members.values()].filter(({ path }) => path !== '');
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
