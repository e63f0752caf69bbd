import { MultipartError } from '../errors';
import type { Field } from '../form/field';
import { Form, type FormContent } from '../form/form';
import { type FieldGrouping, FlatGrouping } from '../form/grouping';
import { NestedGrouping, nestedKeysOf } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import type { Settings } from '../options/settings';
import { notInSchema } from '../rules/rule-errors';
import type { Coerced, Coercion } from '../schema/coercion/coercion';
import { findUnacceptedFiles } from '../schema/files/accepted-files';
import { giveExactText, withWebText } from '../schema/files/exact-text';
import { findFilesAsText } from '../schema/files/files-as-text';
import { replaceValues } from '../schema/stored/replace-values';
import { StoredViews } from '../schema/stored/stored-views';
import { formError, ownIssue, type RuleErrors } from '../schema/issues';
import { type StandardSchema, validate, validateNow, type Validation } from '../schema/schema';

export type AnyForm = Form<unknown, unknown>;
export type FormPart = Field | UploadedFile;

export function groupFields(parts: readonly FormPart[], { nested }: { nested: boolean }): object {
  const fields = createGrouping<string>(nested);
  for (const part of parts) if (part.kind === 'field') fields.add(part.fieldName, part.value);
  return fields.result();
}

export function groupFiles(
  parts: readonly FormPart[],
  settings: Pick<Settings, 'files' | 'nested'>,
): object {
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
  /** Set if this mount has stored the files. It is aborted when the request fails. */
  storageSignal?: AbortSignal | undefined;
  /** What is left out here is made from the parts. */
  earlier?: {
    fields?: unknown;
    files?: unknown;
    /** Set if an earlier mount's schema or rules have accepted the files. */
    declaredNameOf?: ((fieldName: string) => string) | undefined;
  };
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
  const { schema, coercion, validateForm } = settings;
  let form: AnyForm;
  if (schema && coercion?.hasFilePlace && draft.storageSignal) {
    const views = new StoredViews(draft.storageSignal);
    form = await assembleWithStoredFiles(draft, settings, schema, coercion, views);
  } else {
    const input = schemaInput(draft, settings);
    form = toForm(draft, settings, input, schema && (await runSchema(schema, input)));
  }
  if (validateForm && (await validateForm(form, req)) === false) throw rejectedByHook();
  return form;
}

/** Files that have no `uploads` come from an earlier schema. */
function runSchema(
  schema: StandardSchema<unknown>,
  { value, given, uploads }: Coerced,
): Promise<Validation> {
  return given && !uploads
    ? withWebText(given.values(), () => validate(schema, value))
    : validate(schema, value);
}

function rejectedByHook(): MultipartError {
  const message = 'The form is not valid: validateForm returned false.';
  return new MultipartError('INVALID_FORM', message, { issues: [ownIssue([], message)] });
}

async function assembleWithStoredFiles(
  draft: Draft,
  settings: Settings,
  schema: StandardSchema<unknown>,
  coercion: Coercion,
  views: StoredViews,
): Promise<AnyForm> {
  const files = draft.content.parts.filter((part) => part.kind === 'file');
  try {
    await views.open(files.filter(({ fieldName }) => coercion.mayTakeFile(fieldName)));
    const input = schemaInput(draft, settings, views);
    const result = await views.guard(() => validate(schema, input.value));
    if (result.issues || findFilesAsText(result.value, input.given?.values()).length === 0) {
      views.throwIfConverted();
    }
    throwIfInvalid(draft, settings, input, result);
    const { uploads } = input;
    return createForm(
      draft,
      settings,
      uploads?.size ? replaceValues(result.value, uploads) : result.value,
    );
  } catch (error) {
    views.fail();
    throw error;
  }
}

/** Sets `error.fields` on a `MultipartError`. Errors from the application are left unchanged. */
export function attachFields(error: unknown, parts: readonly FormPart[]): void {
  if (error instanceof MultipartError) {
    Reflect.set(error, 'fields', groupFields(parts, { nested: false }));
  }
}

function schemaInput(draft: Draft, settings: Settings, views?: StoredViews): Coerced {
  try {
    return arrangeFields(draft, settings, views);
  } catch (error) {
    const issues = error instanceof MultipartError ? error.issues : undefined;
    throw draft.errors && issues ? formError(draft.errors, issues, undefined, settings) : error;
  }
}

function arrangeFields(
  { content, earlier }: Draft,
  settings: Settings,
  views?: StoredViews,
): Coerced {
  const { parts, inputs = parts, json, parsedBody, stored } = content;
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
  const form = { inputs, maxParts, parsedBody, isStored: stored?.files !== undefined, views };
  return hasEarlierFields ? coercion.fromObject(earlier.fields, form) : coercion.fromForm(form);
}

function toForm(
  draft: Draft,
  settings: Settings,
  input: Coerced,
  result: Validation = { value: input.value },
): AnyForm {
  throwIfInvalid(draft, settings, input, result);
  if (input.uploads) giveExactText(input.uploads);
  return createForm(draft, settings, result.value);
}

function throwIfInvalid(
  draft: Draft,
  settings: Settings,
  input: Coerced,
  result: Validation,
): asserts result is { value: unknown } {
  if (!settings.schema && !draft.errors) return;
  const asText = result.issues ? [] : findFilesAsText(result.value, input.given?.values());
  const errors = [...(draft.errors ?? []), ...unexpectedFiles(draft, settings, input, result)];
  const first = errors.at(0);
  if (!first && !result.issues && input.issues.length + asText.length === 0) return;
  const { issues = [] } = result;
  const explained = settings.coercion?.explain(issues, input.value) ?? [];
  const own = input.issues.concat('own' in result ? result.own : [], explained, asText);
  throw formError(
    first && [first, ...errors.slice(1)],
    own,
    { issues, input: input.value },
    settings,
  );
}

function unexpectedFiles(
  { content, errors, earlier }: Draft,
  { schema, coercion, files: rules }: Settings,
  input: Coerced,
  result: Validation,
): MultipartError[] {
  // An issue with the names may be why a file was not given, and says more.
  if (!schema || input.issues.length > 0) return [];
  const reported = new Set(errors?.map(({ fieldName }) => fieldName));
  const files = content.parts
    .filter((part) => part.kind === 'file')
    .filter(({ fieldName }) => !reported.has(fieldName));
  return findUnacceptedFiles(files, {
    given: input.given,
    output: result.issues ? undefined : result,
    declaredNameOf: (name) => rules?.ruleFor(name)?.name ?? earlier?.declaredNameOf?.(name),
    hasFilePlaceNear: (name) => coercion?.hasFilePlaceNear(name) === true,
  }).map((unaccepted) => notInSchema(unaccepted, coercion));
}

function createForm({ content, earlier }: Draft, settings: Settings, fields: unknown): AnyForm {
  content.keysOf =
    settings.coercion?.keysOf ?? content.keysOf ?? (settings.nested ? nestedKeysOf : undefined);
  return new Form(fields, earlier?.files ?? groupFiles(content.parts, settings), content);
}
