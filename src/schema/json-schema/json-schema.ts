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
  minLength?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;
  /** Our own mark: the schema takes any value, or converts the text itself. */
  'x-as-sent'?: true;
  /** Our own mark: the schema takes undefined, which JSON Schema cannot say of a list item. */
  'x-optional'?: true;
  /** Our own mark: the validator converts text to this type, as `z.coerce.number()` does. */
  'x-reads-text'?: true;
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

/** Whether a file is expected anywhere in the schema. */
export function mentionsFile(node: unknown): boolean {
  if (typeof node !== 'object' || node === null) return false;
  return (node as JsonSchema).format === 'binary' || Object.values(node).some(mentionsFile);
}
