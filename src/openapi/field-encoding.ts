import { quote } from '../errors';
import { allowedValues, type Choice, choicesOf } from '../schema/json-schema/choices';
import type { JsonSchema, Subschema } from '../schema/json-schema/json-schema';
import { cannotDescribe } from './input-schema';

/** The OpenAPI Encoding Object: how a client writes one property into a form. */
export interface Encoding {
  contentType?: string;
  style?: 'form' | 'deepObject';
  explode?: boolean;
}

/** How a client must send a field, so that the server reads it as the schema expects. */
export interface FieldEncoding {
  name: string;
  encoding?: Encoding;
}

export interface FieldContext {
  /** The whole schema, for references. */
  root: JsonSchema;
  coerce: boolean;
  nested: boolean;
}

export function encodeField(name: string, schema: Subschema, context: FieldContext): FieldEncoding {
  const choices = choicesOf(schema, context.root).filter(({ type }) => type !== 'null');
  // A file is a part of its own, and so is each in a list of files.
  if (fileChoicesOf(schema, context.root).length > 0) return { name };
  const repeated: Encoding = { style: 'form', explode: true };
  const containers = choices.filter(isContainer);
  const isFlatList =
    containers.length > 0 && containers.every((one) => isListOfScalars(one, context));

  // `z.preprocess` gets the text as it was sent. OpenAPI's default for an object is JSON text.
  if (choices.some((one) => one['x-as-sent'])) {
    if (isFlatList) return { name, encoding: repeated };
    return context.coerce && containers.length > 0 ? asJson(name) : { name };
  }
  if (context.coerce) {
    if (containers.length === 0) return { name };
    if (isFlatList) return { name, encoding: repeated };
    if (!choices.some(takesAnyText)) return asJson(name);
    throw cannotDescribe(
      `The field ${quote(name)} can be any text or a structure, and a form cannot tell them apart.`,
    );
  }

  const takesText = choices.length === 0 || choices.some(readsText);
  if (containers.length === 0 && takesText) return { name };
  // Without `coerce`, a single value is read as a list only if its name ends in `[]`.
  if (isFlatList) return { name: takesText ? name : `${name}[]`, encoding: repeated };
  const isFlatObject =
    containers.length > 0 && containers.every((one) => isObjectOfText(one, context));
  if (context.nested && isFlatObject) {
    return { name, encoding: { style: 'deepObject', explode: true } };
  }
  throw cannotDescribe(
    `A form sends text, but the field ${quote(name)} expects something else. Remove "coerce: false".`,
  );
}

export function takesOnlyFiles(schema: Subschema | undefined, root: JsonSchema): boolean {
  return choicesOf(schema, root).every((one) => filesIn(one, root).length > 0);
}

/** The files that a schema takes, alone or in a list. */
export function fileChoicesOf(schema: Subschema | undefined, root: JsonSchema): Choice[] {
  return choicesOf(schema, root).flatMap((one) => filesIn(one, root));
}

function filesIn(choice: Choice, root: JsonSchema): Choice[] {
  const items = choice.type === 'array' ? choicesOf(choice.items, root) : [choice];
  return items.filter(({ type }) => type === 'file');
}

function asJson(name: string): FieldEncoding {
  return { name, encoding: { contentType: 'application/json' } };
}

function isContainer({ type }: Choice): boolean {
  return type === 'array' || type === 'object';
}

function readsText(choice: Choice): boolean {
  const { type } = choice;
  // `z.coerce.boolean()` reads the text `false` as true.
  const converts = 'x-reads-text' in choice && type !== 'boolean';
  return type === 'string' || type === 'any' || converts || 'x-as-sent' in choice;
}

function takesAnyText(choice: Choice): boolean {
  return choice.type === 'any' || (choice.type === 'string' && !allowedValues(choice));
}

/** Whether repeating the name loses nothing. It would lose nulls, and the types in a mixed list. */
function isListOfScalars(list: Choice, { root, coerce }: FieldContext): boolean {
  if (list.type !== 'array' || list.prefixItems) return false;
  const items = choicesOf(list.items, root);
  if (!coerce) return items.every(readsText);
  return ['string', 'number', 'boolean'].some((type) => items.every((one) => one.type === type));
}

function isObjectOfText(object: Choice, { root }: FieldContext): boolean {
  const { type, properties = {}, additionalProperties } = object;
  const members = [...Object.values(properties), additionalProperties];
  return type === 'object' && members.every((one) => choicesOf(one, root).every(readsText));
}
