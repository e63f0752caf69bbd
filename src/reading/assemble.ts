import type { Field } from '../form/field';
import { Form, type FormContent } from '../form/form';
import { FlatGrouping, type Grouping } from '../form/grouping';
import { NestedGrouping } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import { outputOf } from '../rules/schema';

export type AnyForm = Form<unknown, unknown>;
export type FormPart = Field | UploadedFile;

export function groupFields(parts: readonly FormPart[], { nested }: Settings): object {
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

/** Makes the form without waiting, which is all that `parseBuffer` and the default path need. */
export function assembleForm(content: FormContent, settings: Settings): AnyForm {
  let fields: unknown = groupFields(content.parts, settings);
  if (settings.schema) {
    const result = settings.schema['~standard'].validate(fields);
    if ('then' in result) {
      result.catch(() => undefined);
      throw new TypeError('This schema is async, so use parse() instead of parseBuffer().');
    }
    fields = outputOf(result);
  }
  return new Form(fields, groupFiles(content.parts, settings), content);
}

/**
 * Makes the form, and has `schema` and `validateForm` pass it. A later mount gives the `fields` and
 * `files` that it builds on.
 */
export async function assembleValidForm(
  content: FormContent,
  settings: Settings,
  req: unknown,
  earlier?: { fields: unknown; files: unknown },
): Promise<AnyForm> {
  const { schema, validateForm } = settings;
  const given = earlier ? earlier.fields : groupFields(content.parts, settings);
  const fields = schema ? outputOf(await schema['~standard'].validate(given)) : given;
  const form = new Form(fields, earlier?.files ?? groupFiles(content.parts, settings), content);
  if (validateForm) await validateForm(form, req);
  return form;
}
