import { haveSameContents, isPlainObject } from '../../checks/guards';
import type { Issue } from '../../errors';
import type { Field } from '../../form/field';
import { isJsonType } from '../../media-types/media-type';
import type { StandardSchema } from '../schema';
import { Converter, sentValuesIn } from './converter';
import { Expectation } from './expectation';
import { JsonReader } from './json-reader';
import { type JsonSchema, toMarkedJsonSchema } from './json-schema';
import { SentValue } from './sent-value';

/** The input for a schema, and the problems that were found on the way. */
export interface Coerced {
  value: unknown;
  issues: Issue[];
}

/** `parse` and a later mount make a `Coercion` for each request, so the work on a schema is cached. */
const expectations = new WeakMap<object, Expectation>();

/** The `coerce` option: turns what a form sends into what a schema expects. */
export class Coercion {
  private readonly root: Expectation;

  constructor(
    schema: StandardSchema<unknown>,
    private readonly nested: boolean,
  ) {
    this.root = expectations.get(schema) ?? Expectation.of(jsonSchemaOf(schema));
    expectations.set(schema, this.root);
  }

  /**
   * Converts the fields as they were sent. If they were regrouped, their positions are unknown, so
   * a leading blank cannot be recognised as a hidden input and stays in its list.
   */
  fromFields(fields: readonly Field[], maxParts: number, isRegrouped = false): Coerced {
    const converter = new Converter(new JsonReader(maxParts), this.nested);
    const values = fields.map(
      (field, index) => new SentValue(field.fieldName, field.value, isRegrouped ? NaN : index),
    );
    const value = converter.convertRoot(values, this.root);
    for (const position of converter.jsonPositions) fields[position]?.compact();
    return { value, issues: converter.issues };
  }

  /**
   * Converts fields that an earlier schema or the application has changed. A missing field gets a
   * default only if `sent` agrees, because it may have been sent and then removed.
   */
  fromObject(fields: unknown, sent: readonly Field[], maxParts: number): Coerced {
    if (!isPlainObject(fields)) return { value: fields, issues: [] };
    let original: Coerced | undefined;
    const allowsDefault = (path: Issue['path'], value: unknown): boolean => {
      original ??= this.fromFields(sent, maxParts);
      const found = path.reduce(memberOf, original.value);
      return found === undefined || haveSameContents(found, value);
    };
    const converter = new Converter(new JsonReader(maxParts), this.nested, allowsDefault);
    return {
      value: converter.convertRoot(sentValuesIn(fields), this.root),
      issues: converter.issues,
    };
  }

  /** Whether a part with this name and type is an object or a list for the schema, and so no file. */
  takesJson(name: string, type: string | undefined): boolean {
    if (!isJsonType(type)) return false;
    try {
      return this.expectationsFor(name).some((one) => one.isContainer);
    } catch {
      // The name is not a path, which is no error for a file.
      return false;
    }
  }

  /** What the schema expects under a name. In a union, each branch may expect something else. */
  private expectationsFor(name: string): Expectation[] {
    const sent = new SentValue(name, undefined);
    let places = [this.root];
    while (places[0] && (sent.step === 'key' || sent.step === 'append')) {
      if (sent.step === 'key') {
        const key = sent.takeKey(places[0], this.nested);
        places = [...new Set(places.flatMap((one) => one.under(key)))];
      } else {
        sent.skipAppend();
        // A final `[]` does not change where the value goes.
        if (sent.rest === '') break;
        places = [...new Set(places.flatMap((one) => (one.takesList ? one.item(0) : [])))];
      }
    }
    return places;
  }
}

function memberOf(value: unknown, key: string | number): unknown {
  const isThere = typeof value === 'object' && value !== null && Object.hasOwn(value, key);
  return isThere ? Reflect.get(value, key) : undefined;
}

function jsonSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  let jsonSchema: JsonSchema | undefined;
  try {
    jsonSchema = toMarkedJsonSchema(schema);
  } catch (cause) {
    throw noJsonSchema(cause);
  }
  if (!jsonSchema) throw noJsonSchema();
  return jsonSchema;
}

function noJsonSchema(cause?: unknown): TypeError {
  return new TypeError(
    'The option "coerce" needs a schema that gives a Standard JSON Schema. Use a current zod (not ' +
      'zod/mini) or arktype, or wrap a valibot schema in toStandardJsonSchema() from ' +
      '@valibot/to-json-schema. With any other, leave "coerce" off and convert in the schema.',
    { cause },
  );
}
