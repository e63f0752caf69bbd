// What a later mount's options mean, now that the first mount has read the body.
import { describeSize, MultipartError } from '../errors';
import { type GivenOptions, type Settings, settingsFor, withDefaults } from '../options/settings';
import { anySets, type RequestState } from './request-state';

/** These act on the body while it arrives, so they cannot be applied afterwards. */
const BODY_OPTIONS = [
  'bodyDigest',
  'keepRawBody',
  'onProgress',
  'fallbackCharset',
  'decodeFilenames',
  'maxMemory',
  'idleTimeout',
] as const;

/** These act on each file's content, so they can be applied while the files are in memory. */
const FILE_OPTIONS = ['storage', 'filterFile', 'verifyContent', 'hash'] as const;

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

/** Throws for an option that comes too late. Returns whether the files must be collected again. */
export function checkLateOptions(state: RequestState, given: GivenOptions): boolean {
  const { mounts } = state;
  for (const name of BODY_OPTIONS) {
    const isWanted = name === 'fallbackCharset' ? name in given : Boolean(given[name]);
    const isSame = given[name] === mounts[0].settings[name] || given[name] === Infinity;
    if (isWanted && !isSame) {
      throw tooLate(
        name,
        'read this request',
        'Set it on that mount, or mount this route before it.',
      );
    }
  }
  const wanted = FILE_OPTIONS.filter((name) => given[name] && !isApplied(state, given, name));
  if (wanted[0] && anySets(state, 'storage')) {
    throw tooLate(wanted[0], 'stored the files', 'Move the storage from that mount to this one.');
  }
  if (
    wanted.includes('filterFile') &&
    mounts.some(({ settings }) => settings.coercion?.hasFilePlace)
  ) {
    throw tooLate('filterFile', 'given the files to its schema', 'Set it on that mount.');
  }
  return wanted.length > 0;
}

function isApplied(
  { mounts }: RequestState,
  given: GivenOptions,
  name: keyof GivenOptions,
): boolean {
  return mounts.findLast((mount) => mount.given[name])?.given[name] === given[name];
}

export async function laterSettings(
  req: unknown,
  state: RequestState,
  given: GivenOptions,
): Promise<Settings> {
  const first = state.reading.settings;
  const options = {
    ...NO_LIMITS,
    // `maxParts` also bounds the values in JSON, so it must stay finite.
    maxParts: first.maxParts,
    hash: state.mounts.findLast((mount) => mount.given.hash)?.given.hash,
    ...given,
    nested: given.nested === true || anySets(state, 'nested'),
    filterFile: isApplied(state, given, 'filterFile') ? undefined : given.filterFile,
  };
  const settings = await settingsFor(req, withDefaults(options));
  warnIfLimitIsHigher(given, settings, first);
  return settings;
}

const warned = new WeakSet<GivenOptions>();

/** Such a route passes every small test, and fails only for a large upload. */
function warnIfLimitIsHigher(given: GivenOptions, own: Settings, first: Settings): void {
  if (warned.has(given)) return;
  const rules = [...(own.files?.rules.values() ?? [])];
  const fileSize = Math.max(
    0,
    ...[
      own.maxFileSize,
      own.coercion?.largestFileSize ?? 0,
      ...rules.map(({ maxSize }) => maxSize),
    ].filter(Number.isFinite),
  );
  // Here `own.limit` is infinite unless the option or `limitsFor` has set it.
  const limit = own.limit === Infinity ? (given.limit ?? 0) : own.limit;
  const [wanted, allowed] =
    limit > first.limit
      ? [limit, first.limit]
      : [fileSize, Math.min(first.limit, first.maxFileSize)];
  if (wanted <= allowed) return;
  warned.add(given);
  process.emitWarning(
    `A later multipart() allows ${wanted === Infinity ? 'any size' : describeSize(wanted)}, but the first one on this request ` +
      `rejects more than ${describeSize(allowed)}. Raise that limit for this route with "limitsFor" on the first one.`,
    'PartwiseWarning',
  );
}

function tooLate(option: string, done: string, fix: string): MultipartError {
  const message = `An earlier multipart() has already ${done}, so the option "${option}" cannot be applied. ${fix}`;
  return new MultipartError('BODY_ALREADY_READ', message);
}
