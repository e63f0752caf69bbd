import {
  isPreprocess,
  type JsonSchema,
  markZod,
  toJsonSchema,
  type ZodNode,
} from '../schema/coercion/json-schema';
import { isFileSchema } from '../schema/file-in-schema';
import type { StandardSchema } from '../schema/schema';

/** A JSON Schema with any keywords. */
export type Schema = JsonSchema & Record<string, unknown>;

/** The JSON Schema of what a validator accepts. Custom checks are left out, as JSON Schema has none. */
export function inputSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  let jsonSchema: JsonSchema | undefined;
  try {
    jsonSchema = toJsonSchema(schema, '_zod' in schema ? ZOD_OPTIONS : OTHER_OPTIONS);
  } catch (cause) {
    throw cannotDescribe(cause instanceof Error ? cause.message : String(cause), cause);
  }
  if (!jsonSchema) {
    throw cannotDescribe(
      'It gives no Standard JSON Schema. Use a current zod (not zod/mini) or arktype, or wrap a ' +
        'valibot schema in toStandardJsonSchema() from @valibot/to-json-schema.',
    );
  }
  if (expectsFile(jsonSchema)) {
    throw cannotDescribe('It expects a file. Declare files in the option "files" instead.');
  }
  return jsonSchema;
}

function expectsFile(node: unknown): boolean {
  if (typeof node !== 'object' || node === null) return false;
  return (node as JsonSchema).format === 'binary' || Object.values(node).some(expectsFile);
}

export function cannotDescribe(reason: string, cause?: unknown): TypeError {
  const message = `requestBody() cannot describe this schema. ${reason}`;
  return new TypeError(message, cause === undefined ? undefined : { cause });
}

export function cannotBeSent(type: string): string {
  return `It expects a value of the type ${type}, which no client can send. Accept text, and convert it in the schema.`;
}

/** How the types that JSON lacks are written as text. */
const AS_TEXT: Record<string, Schema | undefined> = {
  date: { type: 'string', format: 'date-time' },
  bigint: { type: 'string', pattern: '^-?\\d+$' },
};
const NOT_IN_JSON = ['date', 'bigint', 'map', 'set', 'symbol', 'function', 'nan'];

const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override(node: ZodNode): void {
    markZod(node);
    const { type, coerce } = node.zodSchema._zod.def;
    const jsonSchema = node.jsonSchema as Schema;
    if (isFileSchema(node.zodSchema)) jsonSchema.format = 'binary';
    // A `z.preprocess` around such a type makes it valid, so the error must wait until the end.
    if (NOT_IN_JSON.includes(type)) {
      Object.assign(jsonSchema, AS_TEXT[type], coerce ? {} : { 'x-not-in-json': type });
    } else if (isPreprocess(node.zodSchema)) jsonSchema['x-preprocessed'] = true;
  },
};

const OTHER_OPTIONS = {
  // valibot
  overrideAction: ({ jsonSchema, errors }: { jsonSchema: unknown; errors?: unknown }): unknown =>
    errors ? jsonSchema : undefined,
  // arktype
  fallback: ({ code, base }: { code: string; base: unknown }): unknown => {
    if (['date', 'proto', 'domain'].includes(code)) throw new TypeError(cannotBeSent(code));
    return base;
  },
};
