// Handles a second `multipart()` on a request that an earlier one has read. The body is gone, so
// the parts that were kept are checked against the new limits and rules, and a new form is built.
// Its fields start from the previous mount's result, so a schema's output and the application's
// edits are kept.
import { haveSameContents, isRecord } from '../checks/guards';
import { MultipartError } from '../errors';
import type { FormContent } from '../form/form';
import { NestedGrouping } from '../form/nesting';
import { type GivenOptions, type Settings, settingsFor, withDefaults } from '../options/settings';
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
} from '../reading/assemble';
import { rejectLostForm } from '../reading/lost-form';
import type { Reading } from '../reading/read-form';
import { bodyTooLarge } from '../request/body';
import type { RuleErrors } from '../schema/issues';
import { LimitChecker } from '../rules/limit-checker';
import { reclassifyParts } from './reclassify';
import {
  acceptedForm,
  anySets,
  type Declaration,
  type FormRequest,
  type RequestState,
  setBody,
} from './request-state';

/** These act while the bytes arrive, so they cannot be applied afterwards. */
const STREAMING_OPTIONS = [
  'storage',
  'filterFile',
  'verifyContent',
  'hash',
  'bodyDigest',
  'keepRawBody',
  'onProgress',
  'fallbackCharset',
  'decodeFilenames',
  'maxMemory',
  'idleTimeout',
] as const;

/**
 * A later mount enforces only the limits that it sets. Its defaults must not undo higher limits of
 * the first mount.
 */
const NO_LIMITS = {
  limit: Infinity,
  maxFiles: Infinity,
  maxTotalFieldSize: Infinity,
  maxHeaderSize: Infinity,
};

/** Applies a later mount to the form. Returns undefined if this same middleware has already run. */
export function mountAgain(
  req: FormRequest,
  state: RequestState,
  { given, getSettings }: Declaration,
): Promise<void> | undefined {
  if (acceptedForm(req, given)) return undefined;
  const previous = latestForm(state);
  const replaced = {
    fields: !haveSameContents(req.fields, previous.fields),
    body: anySets(state, 'setBody') && !haveSameContents(req.body, previous.fields),
  };
  const { lifetime } = state;
  const work = recheck(req, state, given, replaced);
  lifetime.beginStallWatch();
  // After an error, an app may go on and try another mount.
  return (lifetime.hasFailed ? work : lifetime.unlessFailed(work))
    .finally(() => lifetime.endStallWatch())
    .then(
      (form) => {
        state.mounts.push({ given, settings: getSettings(), form });
        if (given.discardOnError) state.reading.stored?.discardOnError();
        const hasNewFields = given.schema !== undefined || form.fields !== previous.fields;
        if (hasNewFields && !replaced.fields) req.fields = form.fields;
        if (form.files !== previous.files) req.files = form.files;
        if (hasNewFields || form.files !== previous.files) req.form = form;
        const followsFields = hasNewFields && !replaced.fields && anySets(state, 'setBody');
        if (!replaced.body && (given.setBody === true || followsFields)) setBody(req);
      },
      async (error: unknown) => {
        await lifetime.reject(error);
        attachFields(error, state.reading.content.parts);
        throw error;
      },
    );
}

/** `replaced` says where the application has put other contents than the previous mount's fields. */
async function recheck(
  req: unknown,
  state: RequestState,
  given: GivenOptions,
  replaced: { fields: boolean; body: boolean },
): Promise<AnyForm> {
  if ((given.schema !== undefined || given.nested === true) && (replaced.fields || replaced.body)) {
    throw wouldUndoChange(replaced.fields ? 'req.fields' : 'req.body');
  }
  const { reading, mounts } = state;
  for (const name of STREAMING_OPTIONS) {
    const isWanted = name === 'fallbackCharset' ? name in given : Boolean(given[name]);
    const isSame = given[name] === mounts[0].settings[name] || given[name] === Infinity;
    if (isWanted && !isSame) throw tooLate(`the option "${name}"`);
  }
  const nested = given.nested === true || anySets(state, 'nested');
  // `maxParts` also bounds the values in JSON, so it must stay finite.
  const { maxParts } = reading.context.settings;
  const settings = await settingsFor(
    req,
    withDefaults({ ...NO_LIMITS, maxParts, ...given, nested }),
  );
  checkBody(reading, settings);
  const sentParts = reading.content.parts;
  const isEdited = areFieldsEdited(state);
  const content = (reading.content = await reclassifyParts(state, settings, isEdited));
  const { parts } = content;
  const errors = checkParts(content, settings);
  const earlier: Draft['earlier'] = { declaredNameOf: earlierDeclarationsOf(state) };
  const { fields, files } = latestForm(state);
  const startsNesting = nested && !anySets(state, 'nested');
  const hasFewerFiles = countFiles(parts) < countFiles(sentParts);
  if (isEdited) {
    earlier.fields = startsNesting && !content.json ? nestKeys(fields) : fields;
  } else if (parts === sentParts && !startsNesting && !settings.coercion) earlier.fields = fields;
  const keepsFiles = anySets(state, 'files') || !(startsNesting || hasFewerFiles);
  if (!settings.files && keepsFiles) earlier.files = files;
  if (!isEdited && !reading.stored) countCopies(state, settings);
  return assembleValidForm({ content, errors, earlier }, settings, req);
}

/** The files that this mount's schema gets are copies, which count toward the first one's `maxMemory`. */
function countCopies({ reading, lifetime }: RequestState, { coercion }: Settings): void {
  for (const part of reading.content.parts) {
    const isCopied = part.kind === 'file' && coercion?.mayTakeFile(part.fieldName);
    if (isCopied) reading.context.counters.copiedSize += part.size;
  }
  lifetime.recountMemory();
}

/** Gives the name under which an earlier mount's rule or schema has accepted a file. */
function earlierDeclarationsOf(state: RequestState): ((fieldName: string) => string) | undefined {
  if (!anySets(state, 'files') && !anySets(state, 'schema')) return undefined;
  const rules = state.mounts.findLast(({ settings }) => settings.files)?.settings.files;
  return (fieldName) => rules?.ruleFor(fieldName)?.name ?? fieldName;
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
    } else {
      const source = 'content-disposition' in part.headers ? 'multipart' : 'another body';
      limits.beginField(part.fieldName, Buffer.byteLength(part.fieldName), part.type, source);
      limits.count(Buffer.byteLength(part.value));
    }
    limits.endPart();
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

function tooLate(what: string): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    `An earlier multipart() has already read this request, so ${what} cannot be applied. ` +
      'Mount this route before app.use(multipart()), or mount multipart() on each route instead.',
  );
}
