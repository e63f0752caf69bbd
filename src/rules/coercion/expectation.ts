import { isRecord } from '../../checks/guards';
import type { StandardSchema } from '../schema';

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
}

type Subschema = JsonSchema | boolean;

/** One of the things that a schema takes. `any` is also what JSON Schema cannot express. */
export type Choice = Omit<JsonSchema, 'type'> & { type: string };

const ANYTHING: JsonSchema = {};

/** A JSON Schema, read as a list of choices for each place. */
export class Expectations {
  private readonly cache = new Map<Subschema, Choice[]>();

  constructor(readonly root: JsonSchema) {}

  choicesOf(schema: Subschema = true): Choice[] {
    let choices = this.cache.get(schema);
    if (!choices) {
      // A schema that refers straight back to itself adds nothing.
      this.cache.set(schema, []);
      choices = this.flatten(typeof schema === 'object' ? schema : ANYTHING);
      this.cache.set(schema, choices);
    }
    return choices;
  }

  /** Undefined for a key of which the schema says nothing. */
  ofProperty(
    { properties = {}, patternProperties = {}, additionalProperties }: Choice,
    key: string,
  ): Choice[] | undefined {
    const schema = Object.hasOwn(properties, key)
      ? properties[key]
      : (Object.entries(patternProperties).find(([pattern]) =>
          new RegExp(pattern).test(key),
        )?.[1] ?? additionalProperties);
    const isListed = Object.hasOwn(properties, key);
    return typeof schema === 'object' && (isListed || Object.keys(schema).length > 0)
      ? this.choicesOf(schema)
      : undefined;
  }

  ofItem({ prefixItems, items }: Choice, index: number): Choice[] {
    return this.choicesOf(prefixItems?.[index] ?? items);
  }

  private flatten({ $ref, anyOf, oneOf, allOf = [], ...own }: JsonSchema): Choice[] {
    const union = (anyOf ?? oneOf)?.flatMap((one) => this.choicesOf(one));
    const alsoHolding = [...allOf, ...($ref === undefined ? [] : [this.resolve($ref)])].map((one) =>
      this.choicesOf(one),
    );
    const ownChoices = typesOf(own).map((type): Choice => ({ ...own, type }));
    return [...alsoHolding, ...(union ? [union] : [])].reduce(
      (all, others) => all.flatMap((one) => others.flatMap((other) => both(one, other))),
      ownChoices,
    );
  }

  private resolve(reference: string): Subschema {
    let target: unknown = reference.startsWith('#') ? this.root : undefined;
    for (const key of reference.split('/').slice(1)) {
      target = isRecord(target)
        ? target[key.replaceAll('~1', '/').replaceAll('~0', '~')]
        : undefined;
    }
    return isRecord(target) ? target : true;
  }
}

export function allowedValues(choice: Omit<JsonSchema, 'type'>): unknown[] | undefined {
  return 'const' in choice ? [choice.const] : choice.enum;
}

function typesOf(schema: JsonSchema): string[] {
  const types =
    schema.type ?? allowedValues(schema)?.map((value) => (value === null ? 'null' : typeof value));
  return [
    ...new Set([types ?? 'any'].flat().map((type) => (type === 'integer' ? 'number' : type))),
  ];
}

function both(one: Choice, other: Choice): Choice[] {
  const type = one.type === 'any' ? other.type : one.type;
  if (other.type !== 'any' && other.type !== type) return [];
  const properties = { ...one.properties, ...other.properties };
  return [
    {
      ...one,
      ...other,
      type,
      properties,
      required: [...(one.required ?? []), ...(other.required ?? [])],
    },
  ];
}

const bySchema = new WeakMap<object, Expectations>();

interface Converter {
  input?(options: { target: string; libraryOptions: object }): JsonSchema;
}

/** What zod, valibot and arktype each need in order to pass over a date instead of throwing. */
const LENIENT = {
  unrepresentable: 'any',
  errorMode: 'ignore',
  fallback: ({ base }: { base: unknown }): unknown => base,
};

/** Reads a schema's Standard JSON Schema, once. */
export function expectationsOf(schema: StandardSchema<unknown>): Expectations {
  let expectations = bySchema.get(schema);
  if (!expectations) bySchema.set(schema, (expectations = new Expectations(jsonSchemaOf(schema))));
  return expectations;
}

function jsonSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  const { jsonSchema } = schema['~standard'] as { jsonSchema?: Converter };
  let cause: unknown;
  try {
    if (jsonSchema?.input) {
      return jsonSchema.input({ target: 'draft-2020-12', libraryOptions: LENIENT });
    }
  } catch (error) {
    cause = error;
  }
  throw new TypeError(
    'The option "coerce" needs a schema that gives a Standard JSON Schema. Use a current zod (not ' +
      'zod/mini) or arktype, or wrap a valibot schema in toStandardJsonSchema() from ' +
      '@valibot/to-json-schema. With any other, leave "coerce" off and convert in the schema.',
    { cause },
  );
}
