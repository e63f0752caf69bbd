import { MultipartError } from '../errors';
import type { Field } from '../form/field';
import { Form, type FormContent } from '../form/form';
import { FlatGrouping, type Grouping } from '../form/grouping';
import { NestedGrouping } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import { combineErrors, type RuleErrors } from '../rules/all-errors';
import type { Coerced } from '../rules/coercion/coercion';
import { outputOf, type SchemaResult, validate } from '../rules/schema';

export type AnyForm = Form<unknown, unknown>;
export type FormPart = Field | UploadedFile;

export function groupFields(parts: readonly FormPart[], { nested }: { nested: boolean }): object {
  const fields = createGrouping<string>(nested);
  for (const part of parts) if (part.kind === 'field') fields.add(part.fieldName, part.value);
  return fields.result();
}

export function groupFiles(parts: readonly FormPart[], settings: Settings): object {
  const files = settings.files?.createGrouping() ?? createGrouping(settings.nested);
  for (const part of parts) if (part.kind === 'file') files.add(part.fieldName, part);
  return files.result();
}

export function createGrouping<Value>(nested: boolean): Grouping<Value> {
  return nested ? new NestedGrouping() : new FlatGrouping();
}

/** What a form is made from. A later mount gives the `fields` and `files` that it builds on. */
export interface Draft {
  content: FormContent;
  /** With `allErrors`: what the parts have broken. */
  errors: RuleErrors | undefined;
  /** What is left out here is made from the parts. */
  earlier?: { fields?: unknown; files?: unknown };
}

/** Makes the form without waiting, for `parseBuffer`. */
export function assembleForm(draft: Draft, settings: Settings): AnyForm {
  let fields: unknown;
  try {
    const { value, issues } = schemaInput(draft, settings);
    fields = settings.schema ? outputOf(notAsync(validate(settings.schema, value)), issues) : value;
  } catch (error) {
    throw rejection(draft, settings, error);
  }
  return toForm(draft, settings, fields);
}

/** Makes the form, and has `schema` and `validateForm` pass it. */
export async function assembleValidForm(
  draft: Draft,
  settings: Settings,
  req: unknown,
): Promise<AnyForm> {
  const { schema, validateForm } = settings;
  let fields: unknown;
  try {
    const { value, issues } = schemaInput(draft, settings);
    fields = schema ? outputOf(await validate(schema, value), issues) : value;
  } catch (error) {
    throw rejection(draft, settings, error);
  }
  const form = toForm(draft, settings, fields);
  if (validateForm) await validateForm(form, req);
  return form;
}

/** Gives a refusal the text that had been read. Other errors are their throwers' own. */
export function attachFields(error: unknown, parts: readonly FormPart[]): void {
  if (error instanceof MultipartError) {
    Reflect.set(error, 'fields', groupFields(parts, { nested: false }));
  }
}

function schemaInput({ content: { parts }, earlier }: Draft, settings: Settings): Coerced {
  const { coercion, maxParts } = settings;
  if (earlier && 'fields' in earlier) {
    return coercion?.fromObject(earlier.fields, maxParts) ?? { value: earlier.fields, issues: [] };
  }
  if (!coercion) return { value: groupFields(parts, settings), issues: [] };
  return coercion.fromFields(
    parts.filter((part) => part.kind === 'field'),
    maxParts,
  );
}

function toForm(draft: Draft, settings: Settings, fields: unknown): AnyForm {
  if (draft.errors) throw rejection(draft, settings, undefined);
  return new Form(
    fields,
    draft.earlier?.files ?? groupFiles(draft.content.parts, settings),
    draft.content,
  );
}

function rejection({ errors }: Draft, { nested }: Settings, formError: unknown): unknown {
  return errors ? combineErrors(errors, formError, nested) : formError;
}

function notAsync(result: SchemaResult | Promise<SchemaResult>): SchemaResult {
  if (!('then' in result)) return result;
  result.catch(() => undefined);
  throw new TypeError('This schema is async, so use parse() instead of parseBuffer().');
}
