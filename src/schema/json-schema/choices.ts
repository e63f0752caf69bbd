import { type JsonSchema, resolveReference, schemasIn, type Subschema } from './json-schema';

/**
 * One branch of a schema, with a single type. `any` also stands for what JSON Schema cannot
 * express, and `file` for binary content.
 */
export type Choice = Omit<JsonSchema, 'type' | 'pattern'> & { type: string; patterns: string[] };

/** Flattens unions, intersections and references into a plain list of choices. */
export function choicesOf(
  schema: Subschema | undefined,
  root: JsonSchema,
  outer: Subschema[] = [],
): Choice[] {
  if (typeof schema !== 'object') return [{ type: 'any', patterns: [] }];
  // A schema that refers straight back to itself adds nothing.
  if (outer.includes(schema)) return [];
  const flatten = (one: Subschema | undefined): Choice[] =>
    choicesOf(one, root, [...outer, schema]);
  const { $ref, anyOf, oneOf, allOf = [], pattern, ...own } = schema;
  const constraints = allOf.map(flatten);
  if ($ref !== undefined) constraints.push(flatten(resolveReference(root, $ref)));
  const union = anyOf ?? oneOf;
  if (union) constraints.push(union.flatMap(flatten));
  const patterns = pattern === undefined ? [] : [pattern];
  return constraints.reduce(
    (all, others) => all.flatMap((one) => others.flatMap((other) => intersect(one, other))),
    typesOf(own).map((type): Choice => ({ ...own, type, patterns })),
  );
}

/** The largest size that the schema sets for any file. */
export function largestFileSize(root: JsonSchema): number | undefined {
  const sizes = schemasIn(root)
    .filter(({ maxLength }) => maxLength !== undefined)
    .flatMap((schema) => choicesOf(schema, root))
    .flatMap(({ type, maxLength }) => (type === 'file' ? (maxLength ?? []) : []));
  return sizes.length > 0 ? Math.max(...sizes) : undefined;
}

export function allowedValues(choice: Pick<JsonSchema, 'const' | 'enum'>): unknown[] | undefined {
  return 'const' in choice ? [choice.const] : choice.enum;
}

/** Whether a string choice accepts this text. Only for short texts, since a pattern may be slow. */
export function acceptsText(choice: Choice, text: string): boolean {
  const { minLength = 0, maxLength = Infinity, patterns, format } = choice;
  if (text.length < minLength || text.length > maxLength) return false;
  if (format !== undefined && patterns.length === 0) return false;
  return (
    (allowedValues(choice)?.includes(text) ?? true) &&
    patterns.every((one) => toRegExp(one)?.test(text))
  );
}

/** JSON Schema does not say which flags a pattern had. */
export function toRegExp(pattern: string): RegExp | undefined {
  for (const flags of ['u', '']) {
    try {
      return new RegExp(pattern, flags);
    } catch {
      // Not valid with these flags.
    }
  }
  return undefined;
}

function typesOf(schema: JsonSchema): string[] {
  const types =
    schema.type ?? allowedValues(schema)?.map((value) => (value === null ? 'null' : typeof value));
  const choiceType = (type: string): string => {
    if (type === 'integer') return 'number';
    return schema.format === 'binary' && type !== 'null' ? 'file' : type;
  };
  return [...new Set([types ?? 'any'].flat().map(choiceType))];
}

function intersect(one: Choice, other: Choice): Choice[] {
  const type = one.type === 'any' ? other.type : one.type;
  if (other.type !== 'any' && other.type !== type) return [];
  const both: Choice = {
    ...one,
    ...other,
    type,
    properties: mergeProperties(one, other),
    required: [...(one.required ?? []), ...(other.required ?? [])],
    patterns: [...one.patterns, ...other.patterns],
  };
  for (const keyword of ['items', 'additionalProperties'] as const) {
    if (keyword in both) both[keyword] = bothOf(one[keyword], other[keyword]);
  }
  if (one.patternProperties) {
    both.patternProperties = { ...one.patternProperties, ...other.patternProperties };
  }
  // Beside `z.any()`, the other side says what the value is.
  if (type !== 'any' && !both['x-preprocessed']) delete both['x-as-sent'];
  return [both];
}

/** Each side describes a key by its property, or else as one of its record's. */
function mergeProperties(one: Choice, other: Choice): Record<string, Subschema> {
  const describe = (
    { properties = {}, additionalProperties }: Choice,
    key: string,
  ): Subschema | undefined =>
    Object.hasOwn(properties, key) ? properties[key] : additionalProperties;
  const keys = Object.keys({ ...one.properties, ...other.properties });
  return Object.fromEntries(
    keys.map((key) => [key, bothOf(describe(one, key), describe(other, key)) ?? true]),
  );
}

function bothOf(one: Subschema | undefined, other: Subschema | undefined): Subschema | undefined {
  const schemas = [...new Set([one, other])].filter(
    (schema): schema is JsonSchema => typeof schema === 'object' && Object.keys(schema).length > 0,
  );
  return schemas.length > 1 ? { allOf: schemas } : (schemas[0] ?? other ?? one);
}
