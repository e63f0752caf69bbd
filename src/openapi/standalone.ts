// A validator's JSON Schema refers to its definitions as `#/$defs/name`, but inside an OpenAPI
// document `#` is the whole document. So each reference is replaced by its target. The point of
// recursion becomes any value, because code generators cannot follow an `$id`.
import { isRecord } from '../checks/guards';
import { quote } from '../errors';
import {
  HOLD_SCHEMAS,
  HOLD_SCHEMAS_BY_NAME,
  type JsonSchema,
  resolveReference,
  type Subschema,
} from '../schema/json-schema/json-schema';
import { cannotBeSent, cannotDescribe, type Schema } from './input-schema';

const DROPPED = new Set([
  ...['$schema', '$defs', 'definitions', '$id', 'id', '$anchor', '$ref'],
  ...['x-as-sent', 'x-optional', 'x-reads-text', 'x-preprocessed', 'x-not-in-json'],
  ...['x-checked', 'x-checked-items', 'x-skipped-keys', 'x-node-file'],
]);

/** A copy of `schema` that needs nothing outside itself. Its references point into `root`. */
export function toStandalone(schema: JsonSchema, root: JsonSchema): Schema {
  /** The definitions that are being copied. */
  const open = new Set<JsonSchema>();

  function copy(node: unknown, isPreprocessed: boolean): unknown {
    if (Array.isArray(node)) return node.map((item) => copy(item, isPreprocessed));
    if (!isRecord(node)) return node;
    const takesAnything = isPreprocessed || 'x-preprocessed' in node;
    const { $ref, 'x-not-in-json': foreignType } = node;
    if (typeof foreignType === 'string' && !takesAnything) {
      throw cannotDescribe(cannotBeSent(foreignType));
    }

    const own = mapValues(omit(node, DROPPED), (value, keyword) => {
      if (HOLD_SCHEMAS.has(keyword)) return copy(value, takesAnything);
      const isByName = HOLD_SCHEMAS_BY_NAME.has(keyword) && isRecord(value);
      return isByName ? mapValues(value, (one) => copy(one, takesAnything)) : value;
    });
    // zod says this of a file. In OpenAPI it would mean that the content is encoded as text.
    if (own.contentEncoding === 'binary') delete own.contentEncoding;
    if (typeof $ref !== 'string') return own;
    const definition = targetOf($ref, root);
    if (open.has(definition)) return own;
    open.add(definition);
    const target = copy(definition, takesAnything) as Schema;
    open.delete(definition);
    return { ...target, ...own };
  }

  return copy(schema, false) as Schema;
}

export function dereference(schema: Subschema, root: JsonSchema): JsonSchema {
  if (typeof schema !== 'object') return {};
  const { $ref, ...own } = schema;
  return $ref === undefined ? own : { ...dereference(targetOf($ref, root), root), ...own };
}

function targetOf(reference: string, root: JsonSchema): JsonSchema {
  const target = resolveReference(root, reference);
  if (!target) throw cannotDescribe(`The reference ${quote(reference)} points outside it.`);
  return target;
}

function omit(object: object, keys: ReadonlySet<string>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).filter(([key]) => !keys.has(key)));
}

function mapValues(
  object: Record<string, unknown>,
  map: (value: unknown, key: string) => unknown,
): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}
