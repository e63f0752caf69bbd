// A schema gets files only with `coerce`, and only from memory. These say so when it cannot.
import { MultipartError, quote } from '../../errors';
import { containsFile, isZodSchema } from '../json-schema/zod-internals';

const checked = { withoutCoerce: new WeakSet<object>(), withStorage: new WeakSet<object>() };

/** Warns once for each schema that expects a file, and would never be given one. */
export function warnOfUncheckedFile(
  schema: object,
  coercion: { expectsFiles: boolean } | undefined,
  hasStorage: boolean,
): void {
  const seen = coercion ? checked.withStorage : checked.withoutCoerce;
  if ((coercion && !hasStorage) || seen.has(schema)) return;
  seen.add(schema);
  if (!(coercion?.expectsFiles ?? (isZodSchema(schema) && containsFile(schema)))) return;
  const fix = hasStorage
    ? 'it cannot get one that is in a storage. Move the file from the schema to the option "files".'
    : 'it gets none without "coerce: true". Set that, or move the file to the option "files".';
  process.emitWarning(`The schema expects a file, but ${fix}`, 'PartwiseWarning');
}

export function uncheckedFile(fieldName: string, isStored: boolean): MultipartError {
  const reason = isStored
    ? 'it is in a storage'
    : 'an earlier mount or middleware has changed the fields';
  return new MultipartError(
    'BODY_ALREADY_READ',
    `The schema cannot check the file in ${quote(fieldName)}, because ${reason}. Move it from the schema to the option "files".`,
    { fieldName },
  );
}
