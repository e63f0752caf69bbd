import { isRecord } from '../../checks/guards';

/** The keywords of JSON Schema that say what a value should be. */
export interface JsonSchema {
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: Subschema[];
  oneOf?: Subschema[];
  allOf?: Subschema[];
  $ref?: string;
  properties?: Record<string, Subschema>;
  patternProperties?: Record<string, Subschema>;
  additionalProperties?: Subschema;
  required?: string[];
  items?: Subschema;
  prefixItems?: Subschema[];
  minItems?: number;
  maxItems?: number;
  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;
  contentMediaType?: string;
  /** Our own mark: the schema takes any value, or converts the text itself. */
  'x-as-sent'?: true;
  /** Our own mark: of those two, it converts the text itself, as `z.preprocess` does. */
  'x-preprocessed'?: true;
  /** Our own mark: the schema takes undefined, which JSON Schema cannot say of a list item. */
  'x-optional'?: true;
  /** Our own mark: the validator converts text to this type, as `z.coerce.number()` does. */
  'x-reads-text'?: true;
  /** Our own mark: the application checks a value of unknown type here, which may be a file. */
  'x-checked'?: true;
  /** Our own mark: the application checks a list whose items may be anything, and so files. */
  'x-checked-items'?: true;
  /** Our own mark: the validator neither checks nor keeps these keys of a record. */
  'x-skipped-keys'?: string[];
  /** Our own mark: the file must be of Node's class, even if the global one is a polyfill. */
  'x-node-file'?: true;
}

export type Subschema = JsonSchema | boolean;

/** Finds the target of a `$ref` within the same document. */
export function resolveReference(root: JsonSchema, reference: string): JsonSchema | undefined {
  let target: unknown = reference.startsWith('#') ? root : undefined;
  for (const key of reference.split('/').slice(1)) {
    // A reference is a URI, but some validators do not percent-encode it.
    const spellings = [key, percentDecode(key)].map((one) =>
      one.replaceAll('~1', '/').replaceAll('~0', '~'),
    );
    const parent = isRecord(target) ? target : {};
    target = parent[spellings.find((one) => Object.hasOwn(parent, one)) ?? ''];
  }
  return isRecord(target) ? target : undefined;
}

function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export const HOLD_SCHEMAS = new Set([
  ...['items', 'prefixItems', 'contains', 'additionalProperties', 'propertyNames'],
  ...['unevaluatedItems', 'unevaluatedProperties', 'contentSchema'],
  ...['anyOf', 'oneOf', 'allOf', 'not', 'if', 'then', 'else'],
]);
export const HOLD_SCHEMAS_BY_NAME = new Set([
  ...['properties', 'patternProperties', 'dependentSchemas'],
  ...['$defs', 'definitions'],
]);

/** A schema and all those in it. Defaults and examples are data, whatever they look like. */
export function schemasIn(root: Subschema | undefined): JsonSchema[] {
  const found = new Set(typeof root === 'object' ? [root] : []);
  for (const schema of found) {
    for (const [keyword, value] of Object.entries(schema) as [string, unknown][]) {
      const isByName = HOLD_SCHEMAS_BY_NAME.has(keyword) && isRecord(value);
      const inner = isByName
        ? Object.values(value)
        : HOLD_SCHEMAS.has(keyword)
          ? [value].flat()
          : [];
      for (const one of inner) if (isRecord(one)) found.add(one);
    }
  }
  return [...found];
}

/** Whether a file is expected anywhere in the schema. */
export function mentionsFile(root: Subschema): boolean {
  return schemasIn(root).some(({ format }) => format === 'binary');
}

/** Whether the schema has a check of the application's own anywhere, which may be meant for a file. */
export function mentionsCheck(root: Subschema): boolean {
  return schemasIn(root).some((schema) => schema['x-checked'] ?? schema['x-checked-items']);
}
