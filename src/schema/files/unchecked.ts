// A schema gets files only with `coerce`, and a later mount cannot get all. These say so.
import { MultipartError, quote } from '../../errors';
import { containsFile, isZodSchema } from '../json-schema/zod-internals';

const checked = new WeakSet<object>();

/** For a schema without `coerce`. Warns once if it expects a file. */
export function warnOfUncheckedFile(schema: object): void {
  if (checked.has(schema)) return;
  checked.add(schema);
  if (!isZodSchema(schema) || !containsFile(schema)) return;
  process.emitWarning(
    'The schema expects a file, but it gets none without "coerce: true". Set that, or move the file to the option "files".',
    'PartwiseWarning',
  );
}

export function uncheckedFile(fieldName: string, isStored: boolean): MultipartError {
  const reason = isStored
    ? 'an earlier mount has stored it'
    : 'an earlier mount or middleware has changed the fields';
  return new MultipartError(
    'BODY_ALREADY_READ',
    `The schema cannot check the file in ${quote(fieldName)}, because ${reason}. ` +
      'Move it from the schema to the option "files", or give the schema to the first mount.',
    { fieldName },
  );
}
