// The warnings and the error for a schema that expects a file and cannot be given it.
import { MultipartError, quote } from '../../errors';
import { mentionsFile } from '../json-schema/json-schema';
import { containsValibotFile } from '../json-schema/valibot';
import { toJsonSchema } from '../json-schema/validators';
import { containsFile, hidesFileBehindPipe, isZodSchema } from '../json-schema/zod-internals';
import { type StandardSchema, vendorOf } from '../schema';

const checked = new WeakSet<object>();

/** For a schema without `coerce`. Warns once if it expects a file. */
export function warnOfUncheckedFile(schema: StandardSchema<unknown>): void {
  if (checked.has(schema)) return;
  checked.add(schema);
  if (!expectsFile(schema)) return;
  process.emitWarning(
    'The schema expects a file, but it gets none without "coerce: true". Set that, or move the file to the option "files".',
    'PartwiseWarning',
  );
}

function expectsFile(schema: StandardSchema<unknown>): boolean {
  if (isZodSchema(schema)) return containsFile(schema);
  const vendor = vendorOf(schema);
  if (vendor === 'valibot' && 'kind' in schema) return containsValibotFile(schema);
  if (vendor !== 'valibot' && vendor !== 'arktype') return false;
  try {
    return mentionsFile(toJsonSchema(schema, { valibot: { errorMode: 'ignore' } }) ?? {});
  } catch {
    // Without `coerce`, a schema need not have a JSON Schema.
    return false;
  }
}

/** For a schema with `coerce`. */
export function warnOfUnreachableFile(schema: object): void {
  if (!isZodSchema(schema) || !hidesFileBehindPipe(schema)) return;
  process.emitWarning(
    'The schema expects a file behind a pipe, where it gets none. Declare the file before the pipe, or move it to the option "files".',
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
