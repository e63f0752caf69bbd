import { isRecord } from '../checks/guards';
import { MultipartError, quote } from '../errors';
import { Field } from '../form/field';
import type { FormContent } from '../form/form';
import { NestedGrouping } from '../form/nesting';
import { type GivenOptions, type Settings, settingsFor, withDefaults } from '../options/settings';
import { tooManyParts } from '../parser/body-counters';
import { headerTooLarge } from '../parser/headers/head-reader';
import { isPlaceholder, MAX_METADATA_SIZE } from '../parser/text-or-file';
import { strictModeError } from '../parser/warnings';
import {
  type AnyForm,
  assembleValidForm,
  attachFields,
  type FormPart,
  groupFields,
  groupFiles,
} from '../reading/assemble';
import type { Reading } from '../reading/read-form';
import { bodyTooLarge } from '../request/body';
import type { RuleErrors } from '../rules/all-errors';
import { LimitChecker } from '../rules/limit-checker';
import {
  acceptedForm,
  anySets,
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

/** A later mount enforces what it sets, but its defaults do not undo the first one's choices. */
const NO_LIMITS = {
  limit: Infinity,
  maxParts: Infinity,
  maxFiles: Infinity,
  maxTotalFieldSize: Infinity,
  maxHeaderSize: Infinity,
};

/** Applies a later mount to the result of those before it. Undefined if it has run already. */
export function mountAgain(
  req: FormRequest,
  state: RequestState,
  given: GivenOptions,
  identity: Settings,
): Promise<void> | undefined {
  if (acceptedForm(req, identity)) return undefined;
  return recheck(req, state, given).then(
    (form) => {
      state.mounts.push({ settings: identity, form });
      if (given.schema ?? given.nested) req.fields = form.fields;
      if (given.files ?? given.nested ?? given.coerce) req.files = form.files;
      if (given.schema ?? given.files ?? given.nested) req.form = form;
      if (given.setBody ?? anySets(state, 'setBody')) setBody(req);
    },
    async (error: unknown) => {
      await state.lifetime.reject(error);
      attachFields(error, state.reading.content.parts);
      throw error;
    },
  );
}

async function recheck(req: unknown, state: RequestState, given: GivenOptions): Promise<AnyForm> {
  const { reading, mounts } = state;
  for (const name of STREAMING_OPTIONS) {
    const isWanted = name === 'fallbackCharset' ? name in given : Boolean(given[name]);
    if (isWanted && given[name] !== mounts[0].settings[name]) throw tooLate(`the option "${name}"`);
  }
  const nested = given.nested === true || anySets(state, 'nested');
  const settings = await settingsFor(req, withDefaults({ ...NO_LIMITS, ...given, nested }));
  checkBody(reading, settings);
  const hasNewFields = await readJsonFiles(state, settings);
  const { content } = reading;
  const errors = checkParts(content, settings);
  const earlier = earlierResult(state, settings, hasNewFields);
  return assembleValidForm({ content, errors, earlier }, settings, req);
}

/** With `coerce`, a JSON Blob that the first mount took for a file becomes a field after all. */
async function readJsonFiles(state: RequestState, { coercion, files }: Settings): Promise<boolean> {
  const { reading } = state;
  const isJson = (part: FormPart): boolean =>
    part.kind === 'file' &&
    !files?.declares(part.fieldName) &&
    coercion?.takesJson(part.fieldName, part.type) === true;
  if (anySets(state, 'files') || !reading.content.parts.some(isJson)) return false;
  if (anySets(state, 'storage') || anySets(state, 'schema')) {
    throw tooLate('"coerce" on a JSON Blob');
  }
  const asField = async (part: FormPart): Promise<FormPart> => {
    if (part.kind === 'field' || !isJson(part)) return part;
    const { fieldName: name, type, headers } = part;
    return new Field({ name, type, headers }, await part.text(), await part.bytes());
  };
  reading.content = {
    ...reading.content,
    parts: await Promise.all(reading.content.parts.map(asField)),
  };
  return true;
}

/** The fields and files so far, rearranged where this mount asks for it. */
function earlierResult(
  state: RequestState,
  settings: Settings,
  hasNewFields: boolean,
): Pick<AnyForm, 'fields' | 'files'> {
  const { parts } = state.reading.content;
  let { fields, files } = (state.mounts.at(-1) ?? state.mounts[0]).form;
  const regroups = hasNewFields || (settings.nested && !anySets(state, 'nested'));
  if (regroups) {
    fields = anySets(state, 'schema') ? nestKeys(fields) : groupFields(parts, settings);
  }
  if (settings.files ?? (regroups && !anySets(state, 'files'))) {
    files = groupFiles(parts, settings);
  }
  return { fields, files };
}

/** Going back to the parts would undo the work of the schema that gave this output. */
function nestKeys(output: unknown): unknown {
  if (!isRecord(output) || !Object.keys(output).some((key) => key.endsWith(']'))) return output;
  const nested = new NestedGrouping();
  for (const [name, value] of Object.entries(output)) nested.add(name, value);
  return nested.result();
}

function checkBody({ bodySize, context }: Reading, settings: Settings): void {
  if (bodySize > settings.limit) throw bodyTooLarge(settings.limit);
  if (context.counters.partCount > settings.maxParts) throw tooManyParts(settings.maxParts);
  if (context.counters.largestHead > settings.maxHeaderSize)
    throw headerTooLarge(settings.maxHeaderSize);
  if (settings.strict && context.log.firstDeviation)
    throw strictModeError(context.log.firstDeviation);
}

function checkParts(content: FormContent, settings: Settings): RuleErrors | undefined {
  const limits = new LimitChecker(settings);
  for (const [index, part] of content.parts.entries()) {
    if (part.kind === 'file') {
      Object.assign(part, { type: limits.beginFile(part).type });
      limits.count(part.size);
    } else if (
      settings.files?.declares(part.fieldName) &&
      !staysText(part, content.parts[index + 1])
    ) {
      throw tooLate(`the rule that ${quote(part.fieldName)} is a file even without a filename`);
    } else {
      limits.beginField(part.fieldName, Buffer.byteLength(part.fieldName));
      limits.count(Buffer.byteLength(part.value));
    }
    limits.endPart();
  }
  limits.endForm();
  return limits.errors;
}

/** Whether the parser would have made no file of this field, had it known the rule. */
function staysText({ fieldName, value, headers }: Field, next: FormPart | undefined): boolean {
  if (value === '') return true;
  if (headers['content-type'] !== undefined) return false;
  const isMetadata = next?.kind === 'file' && next.fieldName === fieldName;
  return isPlaceholder(value) || (isMetadata && Buffer.byteLength(value) <= MAX_METADATA_SIZE);
}

function tooLate(what: string): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    `An earlier multipart() has already read this request, so ${what} cannot be applied. ` +
      'Mount this route before app.use(multipart()), or mount multipart() on each route instead.',
  );
}
