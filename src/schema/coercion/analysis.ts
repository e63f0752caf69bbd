import { largestFileSize } from '../json-schema/choices';
import { type JsonSchema, mentionsCheck, mentionsFile } from '../json-schema/json-schema';
import { HOW_TO_GET_JSON_SCHEMA, toJsonSchema } from '../json-schema/validators';
import type { StandardSchema } from '../schema';
import { Expectation } from './expectation';

/** What `coerce` needs to know of a schema. */
interface Analysis {
  root: Expectation;
  expectsFiles: boolean;
  hasOwnChecks: boolean;
  largestFileSize: number | undefined;
}

/** `parse` and a later mount make a `Coercion` for each request, so the work on a schema is cached. */
const analyses = new WeakMap<object, Analysis>();

export function analysisOf(schema: StandardSchema<unknown>): Analysis {
  const analysis = analyses.get(schema) ?? analyse(schema);
  analyses.set(schema, analysis);
  return analysis;
}

function analyse(schema: StandardSchema<unknown>): Analysis {
  const jsonSchema = jsonSchemaOf(schema);
  return {
    root: Expectation.of(jsonSchema),
    expectsFiles: mentionsFile(jsonSchema),
    hasOwnChecks: mentionsCheck(jsonSchema),
    largestFileSize: largestFileSize(jsonSchema),
  };
}

function jsonSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  let jsonSchema: JsonSchema | undefined;
  try {
    jsonSchema = toJsonSchema(schema, { valibot: { errorMode: 'ignore' } });
  } catch (cause) {
    throw cannotBeDescribed(cause);
  }
  if (!jsonSchema) throw noJsonSchema();
  return jsonSchema;
}

function noJsonSchema(): TypeError {
  return new TypeError(
    `The option "coerce" needs a schema that gives a Standard JSON Schema. ${HOW_TO_GET_JSON_SCHEMA} ` +
      'With any other, leave "coerce" out and convert in the schema.',
  );
}

function cannotBeDescribed(cause: unknown): TypeError {
  const reason = (cause as Partial<Error> | undefined)?.message ?? String(cause);
  return new TypeError(
    `The schema could not give its Standard JSON Schema, which is needed to convert a form: ${reason}\n` +
      'Correct the schema, or set "coerce: false" to give it only text.',
    { cause },
  );
}
