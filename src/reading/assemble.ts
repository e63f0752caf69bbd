import { MultipartError } from '../errors';
import type { Field } from '../form/field';
import { Form, type FormContent } from '../form/form';
import { FlatGrouping, type Grouping } from '../form/grouping';
import { NestedGrouping } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import { combineErrors, type RuleErrors } from '../rules/all-errors';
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
  earlier?: { fields: unknown; files: unknown };
}

/** Makes the form without waiting, for `parseBuffer`. */
export function assembleForm(draft: Draft, settings: Settings): AnyForm {
  let fields: unknown;
  try {
    fields = schemaInput(draft, settings);
    if (settings.schema) fields = outputOf(notAsync(validate(settings.schema, fields)));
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
    fields = schemaInput(draft, settings);
    if (schema) fields = outputOf(await validate(schema, fields));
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

function schemaInput({ content, earlier }: Draft, settings: Settings): unknown {
  const fields = earlier ? earlier.fields : groupFields(content.parts, settings);
  return settings.coercion ? settings.coercion.apply(fields, settings.maxParts) : fields;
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
