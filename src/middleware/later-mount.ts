// Handles a second `multipart()` on a request that an earlier one has read. The body is gone, so
// the parts that were kept are checked against the new limits and rules, and a new form is built.
// Its fields start from the previous mount's result, so a schema's output and the application's
// edits are kept.
import { haveSameContents, isRecord } from '../checks/guards';
import { MultipartError } from '../errors';
import type { FormContent } from '../form/form';
import { NestedGrouping } from '../form/nesting';
import type { GivenOptions, Settings } from '../options/settings';
import { tooManyParts } from '../parser/body-counters';
import { headerTooLarge } from '../parser/headers/head-reader';
import { strictModeError } from '../parser/warnings';
import {
  type AnyForm,
  assembleValidForm,
  attachFields,
  type Draft,
  type FormPart,
  groupFields,
  groupFiles,
} from '../reading/assemble';
import { rejectLostForm } from '../reading/lost-form';
import type { Reading } from '../reading/read-form';
import { rememberFields } from '../reading/sent-fields';
import { acceptAndPublish } from '../reading/storing/accept';
import type { StoredFiles } from '../reading/storing/stored-files';
import { bodyTooLarge } from '../request/body';
import type { RuleErrors } from '../schema/issues';
import { LimitChecker } from '../rules/limit-checker';
import type { DeclaredFiles } from '../rules/file-rules';
import { collectAgain } from './collect-again';
import { checkLateOptions, laterSettings } from './later-options';
import { reclassifyParts } from './reclassify';
import {
  acceptedForm,
  anySets,
  type Declaration,
  type FormRequest,
  type RequestState,
  setBody,
} from './request-state';

/** Where the application has put other contents than the previous mount's fields. */
interface Replaced {
  fields: boolean;
  body: boolean;
}

/** Applies a later mount to the form. Returns undefined if this same middleware has already run. */
export function mountAgain(
  req: FormRequest,
  state: RequestState,
  mount: Declaration,
): Promise<void> | undefined {
  return acceptedForm(req, mount.given) ? undefined : applyMount(req, state, mount);
}

async function applyMount(
  req: FormRequest,
  state: RequestState,
  { given, getSettings }: Declaration,
): Promise<void> {
  const { lifetime, reading } = state;
  // The files of a rejected request are gone, so no other mount can accept it.
  if (reading.stored) lifetime.throwIfFailed();
  const previous = latestForm(state);
  const replaced = {
    fields: !haveSameContents(req.fields, previous.fields),
    body: anySets(state, 'setBody') && !haveSameContents(req.body, previous.fields),
  };
  if (reading.content.stored) reading.content.stored.files = reading.stored;
  lifetime.reopen();
  lifetime.beginStallWatch();
  let result: Rechecked;
  try {
    result = await lifetime.unlessFailed(recheck(req, state, given, replaced));
    if (result.stored) await acceptAndPublish(lifetime, result.stored);
    else lifetime.accept();
    lifetime.endStallWatch();
  } catch (error) {
    await lifetime.reject(error);
    attachFields(error, reading.content.parts);
    throw error;
  }
  const { form, content, stored } = result;
  state.mounts.push({ given, settings: getSettings(), form });
  reading.content = content;
  reading.stored ??= stored;
  if (anySets(state, 'discardOnError')) reading.stored?.discardOnError();
  if (stored) lifetime.holdUntilResponseIsOver();

  const hasNewFields = given.schema !== undefined || form.fields !== previous.fields;
  if (hasNewFields && !replaced.fields) req.fields = form.fields;
  if (form.files !== previous.files) req.files = form.files;
  if (hasNewFields || form.files !== previous.files) req.form = form;
  // A multer engine may have added to the body.
  const followsFields = (hasNewFields || stored) && !replaced.fields && anySets(state, 'setBody');
  if (!replaced.body && (given.setBody === true || followsFields)) setBody(req);
}

interface Rechecked {
  form: AnyForm;
  content: FormContent;
  /** Set if this mount has stored the files. */
  stored: StoredFiles | undefined;
}

async function recheck(
  req: FormRequest,
  state: RequestState,
  given: GivenOptions,
  replaced: Replaced,
): Promise<Rechecked> {
  if ((given.schema !== undefined || given.nested === true) && (replaced.fields || replaced.body)) {
    throw wouldUndoChange(replaced.fields ? 'req.fields' : 'req.body');
  }
  const { reading } = state;
  const collectsAgain = checkLateOptions(state, given);
  const settings = await laterSettings(req, state, given);
  checkBody(reading, settings);
  const isEdited = areFieldsEdited(state);
  const sorted = await reclassifyParts(state, settings, isEdited);
  const draft = collectsAgain
    ? await collectAgain(req, state, sorted, settings)
    : { content: sorted, errors: checkParts(sorted, settings), stored: undefined };
  const { content, stored } = draft;
  rememberFields(req, content.parts, settings);

  const rules = state.mounts.findLast((mount) => mount.settings.files)?.settings.files;
  const earlier: Draft['earlier'] = {};
  if (rules ?? anySets(state, 'schema')) {
    earlier.declaredNameOf = nameOfRuleFor.bind(undefined, rules);
  }
  const { fields, files } = latestForm(state);
  const startsNesting = settings.nested && !anySets(state, 'nested');
  const hasSameParts = sorted.parts === reading.content.parts;
  if (isEdited) earlier.fields = startsNesting && !content.json ? nestKeys(fields) : fields;
  else if (hasSameParts && !startsNesting && !settings.coercion) earlier.fields = fields;
  if (!settings.files) {
    const hasFewerFiles = countFiles(sorted.parts) < countFiles(reading.content.parts);
    const keepsFiles = !collectsAgain && (rules ?? !(startsNesting || hasFewerFiles));
    earlier.files = keepsFiles
      ? files
      : rules && groupFiles(content.parts, { ...settings, files: rules });
  }
  if (!isEdited && !reading.stored && !collectsAgain) countCopies(state, settings);
  state.lifetime.recountMemory();
  return { form: await assembleValidForm({ ...draft, earlier }, settings, req), content, stored };
}

/** The files that this mount's schema gets are copies, which count toward the first one's `maxMemory`. */
function countCopies({ reading }: RequestState, { coercion }: Settings): void {
  for (const part of reading.content.parts) {
    const isCopied = part.kind === 'file' && coercion?.mayTakeFile(part.fieldName);
    if (isCopied) reading.context.counters.copiedSize += part.size;
  }
}

function nameOfRuleFor(rules: DeclaredFiles | undefined, fieldName: string): string {
  return rules?.ruleFor(fieldName)?.name ?? fieldName;
}

function countFiles(parts: readonly FormPart[]): number {
  return parts.filter(({ kind }) => kind === 'file').length;
}

function latestForm({ mounts }: RequestState): AnyForm {
  return (mounts.at(-1) ?? mounts[0]).form;
}

/** Whether a schema or the application has changed the fields. Regrouping the parts would undo that. */
function areFieldsEdited(state: RequestState): boolean {
  if (anySets(state, 'schema')) return true;
  const sent = groupFields(state.reading.content.parts, { nested: anySets(state, 'nested') });
  return !haveSameContents(latestForm(state).fields, sent);
}

function nestKeys(output: unknown): unknown {
  if (!isRecord(output) || !Object.keys(output).some((key) => key.endsWith(']'))) return output;
  const nested = new NestedGrouping();
  for (const [name, value] of Object.entries(output)) nested.add(name, value);
  return nested.result();
}

function checkBody({ bodySize, context }: Reading, settings: Settings): void {
  rejectLostForm(bodySize, context.contentType, settings);
  if (bodySize > settings.limit) throw bodyTooLarge(settings.limit);
  if (context.counters.partCount > settings.maxParts) throw tooManyParts(settings.maxParts);
  if (context.counters.largestHead > settings.maxHeaderSize) {
    throw headerTooLarge(settings.maxHeaderSize);
  }
  if (settings.strict && context.log.firstDeviation) {
    throw strictModeError(context.log.firstDeviation);
  }
}

function checkParts(content: FormContent, settings: Settings): RuleErrors | undefined {
  const limits = new LimitChecker(settings);
  for (const part of content.parts) {
    if (part.kind === 'file') {
      Object.assign(part, { type: limits.beginFile(part).type });
      limits.count(part.size);
      limits.endPart();
    } else limits.checkField(part);
  }
  limits.endForm();
  return limits.errors;
}

function wouldUndoChange(member: string): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    `Other middleware has replaced ${member}, and the "schema" or "nested" of this later multipart() ` +
      `would undo that. Change the members of ${member} in place, or replace it after this mount.`,
  );
}
