import { MultipartError, quote } from '../errors';
import { type GivenOptions, type Settings, settingsFor, withDefaults } from '../options/settings';
import { refusalOf, tooManyParts } from '../parser/context';
import { headerTooLarge } from '../parser/headers/head-reader';
import { type AnyForm, assembleValidForm } from '../reading/assemble';
import type { Reading } from '../reading/read-form';
import { bodyTooLarge } from '../request/body';
import { LimitChecker } from '../rules/limit-checker';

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
] as const;

/** A later mount enforces what it sets, but its defaults do not undo the first one's choices. */
const NO_LIMITS = {
  limit: Infinity,
  maxParts: Infinity,
  maxFiles: Infinity,
  maxTotalFieldSize: Infinity,
  maxHeaderSize: Infinity,
};

/** Holds a form that an earlier mount has read to a later mount's options. */
export async function recheckForm(
  req: unknown,
  reading: Reading,
  readWith: Settings,
  given: GivenOptions,
): Promise<AnyForm> {
  try {
    for (const name of STREAMING_OPTIONS) {
      const isWanted = name === 'fallbackCharset' ? name in given : Boolean(given[name]);
      if (isWanted && given[name] !== readWith[name]) throw tooLate(`the option "${name}"`);
    }
    const settings = await settingsFor(req, withDefaults({ ...NO_LIMITS, ...given }));
    checkBody(reading, settings);
    checkParts(reading, settings);
    return await assembleValidForm(reading.content, settings, req);
  } catch (error) {
    await reading.ledger?.rollBack(error);
    throw error;
  }
}

function checkBody({ bodySize, context }: Reading, settings: Settings): void {
  if (bodySize > settings.limit) throw bodyTooLarge(settings.limit);
  if (context.partCount > settings.maxParts) throw tooManyParts(settings.maxParts);
  if (context.largestHead > settings.maxHeaderSize) throw headerTooLarge(settings.maxHeaderSize);
  const [warning] = context.warnings;
  if (settings.strict && warning) throw refusalOf(warning);
}

function checkParts({ content }: Reading, settings: Settings): void {
  const limits = new LimitChecker(settings);
  for (const part of content.parts) {
    if (part.kind === 'file') {
      limits.beginFile(part);
      limits.count(part.size);
    } else if (settings.files?.declares(part.fieldName)) {
      throw tooLate(`the rule that ${quote(part.fieldName)} is a file even without a filename`);
    } else {
      limits.beginField(part.fieldName, Buffer.byteLength(part.fieldName));
      limits.count(Buffer.byteLength(part.value));
    }
    limits.endPart();
  }
  limits.endForm();
}

function tooLate(what: string): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    `An earlier multipart() has already read this request, so ${what} cannot be applied. ` +
      'Mount this route before app.use(multipart()), or mount multipart() on each route instead.',
  );
}
