// The errors for a schema that expects a file and cannot be given it.
import { MultipartError, quote } from '../../errors';
import { mentionsFile } from '../json-schema/json-schema';
import { containsValibotFile } from '../json-schema/valibot';
import { hasJsonSchema, HOW_TO_GET_JSON_SCHEMA, toJsonSchema } from '../json-schema/validators';
import { containsFile, hidesFileBehindPipe, isZodSchema } from '../json-schema/zod-internals';
import { type StandardSchema, vendorOf } from '../schema';

/** `parse` checks its options on each call. */
const passed = { coerced: new WeakSet<object>(), asText: new WeakSet<object>() };

/** Throws if the schema expects a file that it can never be given. */
export function checkFilesAreReachable(schema: StandardSchema<unknown>, isCoerced: boolean): void {
  const known = isCoerced ? passed.coerced : passed.asText;
  if (known.has(schema)) return;
  if (!isCoerced && expectsFile(schema)) {
    const fix = hasJsonSchema(schema)
      ? 'Remove "coerce: false".'
      : `That needs a Standard JSON Schema. ${HOW_TO_GET_JSON_SCHEMA}`;
    throw new TypeError(
      `The schema expects a file, but it gets none without conversion. ${fix} Or move the file to the option "files".`,
    );
  }
  if (isCoerced && isZodSchema(schema) && hidesFileBehindPipe(schema)) {
    throw new TypeError(
      'The schema expects a file behind a pipe, where it gets none. Declare the file before the pipe, or move it to the option "files".',
    );
  }
  known.add(schema);
}

function expectsFile(schema: StandardSchema<unknown>): boolean {
  if (isZodSchema(schema)) return containsFile(schema);
  const vendor = vendorOf(schema);
  if (vendor === 'valibot' && 'kind' in schema) return containsValibotFile(schema);
  if (vendor !== 'valibot' && vendor !== 'arktype') return false;
  try {
    return mentionsFile(toJsonSchema(schema, { valibot: { errorMode: 'ignore' } }) ?? {});
  } catch {
    // A schema that gets only text need not have a JSON Schema.
    return false;
  }
}

export function uncheckedFile(fieldName: string, isStored: boolean): MultipartError {
  const reason = isStored
    ? 'an earlier mount has stored it'
    : 'an earlier mount or middleware has changed the fields';
  return new MultipartError(
    'BODY_ALREADY_READ',
    `The schema cannot check the file in ${quote(fieldName)}, because ${reason}. ` +
      `Move it from the schema to the option "files", or ${isStored ? 'give the schema and the storage to one mount' : 'put this mount first'}.`,
    { fieldName },
  );
}
