import type { JsonSchema } from '../schema/json-schema/json-schema';
import {
  type ConverterOptions,
  HOW_TO_GET_JSON_SCHEMA,
  toJsonSchema,
} from '../schema/json-schema/validators';
import type { StandardSchema } from '../schema/schema';

/** A JSON Schema with any keywords. */
export type Schema = JsonSchema & Record<string, unknown>;

/** The JSON Schema of what a validator accepts. Custom checks are left out, as JSON Schema has none. */
export function inputSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  let jsonSchema: JsonSchema | undefined;
  try {
    jsonSchema = toJsonSchema(schema, CONVERTER_OPTIONS);
  } catch (cause) {
    throw cannotDescribe(cause instanceof Error ? cause.message : String(cause), cause);
  }
  if (!jsonSchema) {
    throw cannotDescribe(`It gives no Standard JSON Schema. ${HOW_TO_GET_JSON_SCHEMA}`);
  }
  return jsonSchema;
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

const CONVERTER_OPTIONS: ConverterOptions = {
  onZodNode(node) {
    const { type, coerce } = node.zodSchema._zod.def;
    const jsonSchema = node.jsonSchema as Schema;
    // A `z.preprocess` around such a type makes it valid, so the error must wait until the end.
    if (NOT_IN_JSON.includes(type)) {
      Object.assign(jsonSchema, AS_TEXT[type], coerce ? {} : { 'x-not-in-json': type });
    }
    // `.readonly()` only freezes the output, but generators leave a `readOnly` property out of requests.
    if (type === 'readonly') delete jsonSchema.readOnly;
  },
  onUnknownArktype({ code }) {
    if (['date', 'proto', 'domain'].includes(code)) throw new TypeError(cannotBeSent(code));
  },
};
