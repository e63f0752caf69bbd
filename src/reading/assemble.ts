import { MultipartError } from '../errors';
import type { Field } from '../form/field';
import { Form, type FormContent } from '../form/form';
import { type FieldGrouping, FlatGrouping } from '../form/grouping';
import { NestedGrouping } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import type { Coerced } from '../schema/coercion/coercion';
import { formError, type RuleErrors } from '../schema/issues';
import { validate, validateNow, type Validation } from '../schema/schema';

export type AnyForm = Form<unknown, unknown>;
export type FormPart = Field | UploadedFile;

export function groupFields(parts: readonly FormPart[], { nested }: { nested: boolean }): object {
  const fields = createGrouping<string>(nested);
  for (const part of parts) if (part.kind === 'field') fields.add(part.fieldName, part.value);
  return fields.result();
}

function groupFiles(parts: readonly FormPart[], settings: Settings): object {
  const files = settings.files?.createGrouping() ?? createGrouping(settings.nested);
  for (const part of parts) if (part.kind === 'file') files.add(part.fieldName, part);
  return files.result();
}

export function createGrouping<Value>(nested: boolean): FieldGrouping<Value> {
  return nested ? new NestedGrouping() : new FlatGrouping();
}

/** What a form is made from. A later mount gives the `fields` and `files` that it builds on. */
export interface Draft {
  content: FormContent;
  /** With `allErrors`: the errors of the parts that broke a rule. */
  errors: RuleErrors | undefined;
  /** What is left out here is made from the parts. */
  earlier?: { fields?: unknown; files?: unknown; hasFileRules?: boolean };
}

/** Makes the form synchronously, for `parseBuffer`. */
export function assembleForm(draft: Draft, settings: Settings): AnyForm {
  const input = schemaInput(draft, settings);
  const { schema } = settings;
  return toForm(draft, settings, input, schema && validateNow(schema, input.value));
}

/** Makes the form, and checks it with `schema` and `validateForm`. */
export async function assembleValidForm(
  draft: Draft,
  settings: Settings,
  req: unknown,
): Promise<AnyForm> {
  const input = schemaInput(draft, settings);
  const { schema, validateForm } = settings;
  const form = toForm(draft, settings, input, schema && (await validate(schema, input.value)));
  if (validateForm) await validateForm(form, req);
  return form;
}

/** Sets `error.fields` on a `MultipartError`. Errors from the application are left unchanged. */
export function attachFields(error: unknown, parts: readonly FormPart[]): void {
  if (error instanceof MultipartError) {
    Reflect.set(error, 'fields', groupFields(parts, { nested: false }));
  }
}

function schemaInput(draft: Draft, settings: Settings): Coerced {
  try {
    return arrangeFields(draft, settings);
  } catch (error) {
    const issues = error instanceof MultipartError ? error.issues : undefined;
    throw draft.errors && issues ? formError(draft.errors, issues, [], settings) : error;
  }
}

function arrangeFields({ content, earlier }: Draft, settings: Settings): Coerced {
  const { parts, inputs = parts, json, parsedBody, owner } = content;
  const { coercion, maxParts } = settings;
  const hasEarlierFields = earlier && 'fields' in earlier;
  if (json) {
    for (const part of parts) {
      if (part.kind === 'field' && typeof json[part.fieldName] === 'object') part.compact();
    }
    return { value: hasEarlierFields ? earlier.fields : json, issues: [] };
  }
  if (!coercion) {
    return { value: hasEarlierFields ? earlier.fields : groupFields(parts, settings), issues: [] };
  }
  const areFilesDeclared = settings.files !== undefined || earlier?.hasFileRules;
  const form = { inputs, maxParts, parsedBody, isStored: owner !== undefined, areFilesDeclared };
  return hasEarlierFields ? coercion.fromObject(earlier.fields, form) : coercion.fromForm(form);
}

function toForm(
  { content, errors, earlier }: Draft,
  settings: Settings,
  input: Coerced,
  result: Validation = { value: input.value },
): AnyForm {
  if (errors || result.issues || input.issues.length > 0) {
    const own = input.issues.concat('own' in result ? result.own : []);
    throw formError(errors, own, result.issues ?? [], settings);
  }
  content.keysOf = settings.coercion?.keysOf ?? content.keysOf;
  return new Form(result.value, earlier?.files ?? groupFiles(content.parts, settings), content);
}
