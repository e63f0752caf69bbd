import { createHash } from 'node:crypto';
import { hasMethods } from '../checks/guards';
import {
  aBoolean,
  aFunction,
  aSize,
  type Checked,
  checkOptions,
  expecting,
  isCount,
  required,
  wrongOption,
} from '../checks/option-checks';
import { BUILT_IN, type Decoder } from '../decoders/decoder';
import type { FileInfo } from '../form/file-info';
import type { Form } from '../form/form';
import { aFallbackCharset } from '../form/text-options';
import { detectType } from '../media-types/signatures';
import { loadTypeTables } from '../media-types/type-tables';
import { MemoryBudget } from '../request/memory-budget';
import { DEFAULT_DISCARD_TIMEOUT } from '../request/sources/discard';
import { Coercion } from '../schema/coercion/coercion';
import type { Detector } from '../rules/content-check';
import { checkFilesAreReachable } from '../schema/files/unchecked';
import { hasJsonSchema } from '../schema/json-schema/validators';
import { DeclaredFiles } from '../rules/file-rules';
import { isStandardSchema, type StandardSchema } from '../schema/schema';
import type { FileContext, Storage } from '../storage/storage';
import { DEFAULT_LIMITS, type GivenLimits, LIMITS, outerLimits } from './limits';
import type { Digester, Progress } from './options';

const COMMON = {
  ...LIMITS,
  strict: aBoolean,
  fallbackCharset: aFallbackCharset,
  decodeFilenames: aBoolean,
  files: (value: unknown) => DeclaredFiles.from(value),
};

const MAX_TIMER = 2 ** 31 - 1;

const PARTS = {
  ...COMMON,
  limitsFor: aFunction<(req: unknown) => unknown>(),
  onProgress: aFunction<(progress: Progress, req: unknown) => unknown>(),
  discardTimeout: expecting<number>(
    'a number of milliseconds, or Infinity',
    (value) => value === Infinity || (isCount(value) && value <= MAX_TIMER),
  ),
  idleTimeout: expecting<number>(
    'a number of milliseconds from 1 up, or Infinity',
    (value) => value === Infinity || (isCount(value) && value > 0 && value <= MAX_TIMER),
  ),
};

const BUFFER = {
  ...COMMON,
  schema: expecting<StandardSchema<unknown>>('a Standard Schema', isStandardSchema),
  nested: aBoolean,
  coerce: aBoolean,
  allErrors: aBoolean,
  hash: expecting<string>("a hash algorithm such as 'sha256'", isHashAlgorithm),
};

const PARSE = {
  ...BUFFER,
  ...PARTS,
  storage: expecting<Storage>(
    'what a storage function returns, such as tempStorage() or multerStorage(engine)',
    (value) => hasMethods(value, 'open'),
  ),
  verifyContent(value: unknown, name: string): Detector | undefined {
    if (value === false) return undefined;
    if (value !== true && typeof value !== 'function') {
      throw wrongOption(name, 'true, false or a function', value);
    }
    loadTypeTables();
    return value === true ? detectType : (value as Detector);
  },
  filterFile: aFunction<(file: FileInfo, context: FileContext<unknown>) => unknown>(),
  validateForm: aFunction<(form: Form<unknown, unknown>, req: unknown) => unknown>(),
  bodyDigest: aFunction<(req: unknown) => Digester | Promise<Digester>>(),
  keepRawBody: aBoolean,
  decoders: expecting<readonly Decoder[]>(
    'an array of decoders such as [urlencoded()]',
    (value) => Array.isArray(value) && value.every((one) => hasMethods(one, 'matches', 'decode')),
  ),
};

const OPTIONS_OF = {
  'multipart()': {
    ...PARSE,
    setBody: aBoolean,
    discardOnError: aBoolean,
    maxMemory: aMemoryBudget,
  },
  'parse()': PARSE,
  'parseBuffer()': BUFFER,
  'parts()': PARTS,
};

/** The options that were given, checked and converted. */
export type GivenOptions = Checked<(typeof OPTIONS_OF)['multipart()']>;

const DEFAULTS = {
  ...DEFAULT_LIMITS,
  strict: false,
  decodeFilenames: false,
  nested: false,
  discardTimeout: DEFAULT_DISCARD_TIMEOUT,
  idleTimeout: 60_000,
  maxMemory: 'shared' as MemoryBudget | 'shared' | undefined,
};

/** `parts()` holds little, and its loop sets the pace. So it has neither a budget nor a timeout. */
const STREAMING_DEFAULTS = { ...DEFAULTS, idleTimeout: Infinity, maxMemory: undefined };

/** Checked options with their defaults. */
export type Settings = Readonly<Omit<GivenOptions, 'maxMemory'> & typeof DEFAULTS & Derived>;

interface Derived {
  coercion?: Coercion;
  given?: GivenLimits;
}

export function checkGivenOptions(options: unknown, owner: keyof typeof OPTIONS_OF): GivenOptions {
  if (options === undefined) return {};
  const isSize = typeof options === 'string' || typeof options === 'number';
  return checkOptions(isSize ? { limit: options } : options, OPTIONS_OF[owner], owner);
}

/** Throws if the options contradict each other. It describes no schema, so it is safe at start-up. */
export function checkTogether(given: GivenOptions): void {
  const { schema, coerce, decoders, minFileSize = 0, maxFileSize = Infinity } = given;
  if (coerce) required(schema, 'schema', 'The option "coerce"');
  if (decoders?.some((decoder) => decoder[BUILT_IN]?.is === 'json')) {
    required(schema, 'schema', 'The decoder json()');
  }
  if (minFileSize > maxFileSize) {
    throw wrongOption('minFileSize', 'no more than maxFileSize', minFileSize);
  }
  if (schema) checkFilesAreReachable(schema, isCoerced(schema, coerce));
}

function isCoerced(schema: StandardSchema<unknown>, coerce: boolean | undefined): boolean {
  return coerce ?? hasJsonSchema(schema);
}

export function withDefaults(given: GivenOptions, defaults = DEFAULTS): Settings {
  const { schema, coerce, nested = false } = given;
  const coercion = schema && isCoerced(schema, coerce) ? new Coercion(schema, nested) : undefined;
  const settings: { -readonly [Name in keyof Settings]: Settings[Name] } = {
    ...defaults,
    ...given,
    ...outerLimits(given, given.files, coercion?.largestFileSize),
    given,
  };
  if (coercion) {
    settings.coercion = coercion;
    settings.files &&= settings.files.withSpellings(coercion.keysOf);
  }
  if (nested) settings.files &&= settings.files.withIndexes();
  return settings;
}

export function resolveSettings(options: unknown, owner: keyof typeof OPTIONS_OF): Settings {
  const defaults = owner === 'parts()' ? STREAMING_DEFAULTS : DEFAULTS;
  if (options === undefined) return defaults;
  const given = checkGivenOptions(options, owner);
  checkTogether(given);
  return withDefaults(given, defaults);
}

/** The settings for one request, with the result of `limitsFor` applied. */
export async function settingsFor(req: unknown, settings: Settings): Promise<Settings> {
  const limits = await settings.limitsFor?.(req);
  if (limits === undefined) return settings;
  const own = checkOptions(limits, LIMITS, 'The result of limitsFor()');
  const { given, files, coercion } = settings;
  const outer = outerLimits({ ...given, ...own }, files, coercion?.largestFileSize);
  return { ...settings, ...own, ...outer };
}

function aMemoryBudget(value: unknown, name: string): MemoryBudget | undefined {
  const size = aSize(value, name);
  return size === Infinity ? undefined : new MemoryBudget(size);
}

function isHashAlgorithm(value: unknown): boolean {
  try {
    createHash(value as string);
    return true;
  } catch {
    return false;
  }
}
