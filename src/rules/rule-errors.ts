import { describeSize, type ErrorCode, excerpt, MultipartError, quote } from '../errors';
import type { FileInfo } from '../form/file-info';
import { isActiveImage } from '../media-types/media-type';
import type { Coercion } from '../schema/coercion/coercion';
import type { UnacceptedFile } from '../schema/files/accepted-files';

export function tooManyFields(fieldName: string, limit: number): MultipartError {
  const message = `The form has more fields than the limit of ${limit}. Send fewer.`;
  return new MultipartError('TOO_MANY_FIELDS', message, { fieldName, limit });
}

export function fieldTooLarge(fieldName: string, limit: number): MultipartError {
  const message = `The field ${quote(fieldName)} is larger than the limit of ${describeSize(limit)}. Shorten it.`;
  return new MultipartError('FIELD_TOO_LARGE', message, { fieldName, limit });
}

export function fieldsTooLarge(limit: number, fieldName?: string): MultipartError {
  const message = `The text fields together are larger than the limit of ${describeSize(limit)}. Send less text.`;
  return new MultipartError('FIELD_TOO_LARGE', message, { fieldName, limit });
}

/** Where the text in a file field came from. */
export type TextSource = 'multipart' | 'another body';

const ADVICE: Record<TextSource, string> = {
  multipart: 'Append the File itself, as in input.files[0]',
  'another body':
    'This kind of body has no files. Send a FormData, or give the form enctype="multipart/form-data"',
};

export function missingFile(fieldName: string, text: TextSource | undefined): MultipartError {
  const instead = text ? `, but text came instead. ${ADVICE[text]}` : '';
  const message = `The field ${quote(fieldName)} needs a file${instead}.`;
  return new MultipartError('MISSING_FILE', message, { fieldName });
}

export function unexpectedFile(file: FileInfo, expected: string[]): MultipartError {
  const fix =
    expected.length > 0
      ? `Files go in ${expected.map(quote).join(', ')}.`
      : 'This form takes none.';
  return about(file, 'UNEXPECTED_FILE', `The field ${quote(file.fieldName)} takes no file. ${fix}`);
}

/** For a file that neither the schema nor a rule has accepted. */
export function notInSchema(
  { file, reason }: UnacceptedFile,
  coercion: Coercion | undefined,
): MultipartError {
  if (reason === 'undeclared' && coercion?.mayBeUntypedJson(file)) return untypedJson(file);
  const name = quote(file.fieldName);
  const declare = coercion
    ? 'declare it with z.file() or a rule in "files"'
    : 'give it a rule in "files"';
  const messages = {
    undeclared: coercion?.takesOnlyScalars(file.fieldName)
      ? `The field ${name} came as a file. Send it as text, without a filename. To accept a file there, ${declare}.`
      : `The form takes no file in ${name}. Check the name, or leave the file out. To accept it, ${declare}.`,
    'missed its check': `The schema cannot check the file in ${name}. Correct its name or the fields beside it, or leave the file out.`,
    dropped:
      `The schema did not keep the file in ${name}. Send another file, or leave it out. ` +
      'If a transform consumes the file and moves its result, give the file a rule in "files".',
  };
  return about(file, 'UNEXPECTED_FILE', messages[reason]);
}

export function noRuleForSchemaFile(file: FileInfo): MultipartError {
  const message =
    `The schema takes a file in ${quote(file.fieldName)}, but it needs a rule too, because the option ` +
    '"files" lists every file that is allowed. Add one on the server.';
  return about(file, 'UNEXPECTED_FILE', message);
}

export function untypedJson(file: FileInfo): MultipartError {
  const message = `The field ${quote(file.fieldName)} came as a file. If it is JSON, give its Blob the type application/json.`;
  return about(file, 'UNEXPECTED_FILE', message);
}

/** Dropzone sends `file[0]`, `file[1]` and so on. */
export function indexedFile(file: FileInfo, ruleName: string): MultipartError {
  const message =
    `The field ${quote(file.fieldName)} takes no file. Files go in ${quote(ruleName)}. ` +
    'To accept an index in the name, set "nested: true" on the server.';
  return about(file, 'UNEXPECTED_FILE', message);
}

export function tooManyFiles(file: FileInfo, limit: number): MultipartError {
  const message = `The form has more files than the limit of ${limit}. Send fewer.`;
  return about(file, 'TOO_MANY_FILES', message, limit);
}

export function tooManyFilesInField(file: FileInfo, limit: number): MultipartError {
  const message = `The field ${quote(file.fieldName)} has more files than the limit of ${limit}. Send fewer.`;
  return about(file, 'TOO_MANY_FILES', message, limit);
}

export function fileTooLarge(file: FileInfo, limit: number): MultipartError {
  const message = `${subject(file)} is larger than the limit of ${describeSize(limit)}.`;
  return about(file, 'FILE_TOO_LARGE', message, limit);
}

export function fileTooSmall(file: FileInfo, limit: number): MultipartError {
  const message = `${subject(file)} is smaller than the minimum of ${describeSize(limit)}.`;
  return about(file, 'FILE_TOO_SMALL', message, limit);
}

export function typeNotAllowed(file: FileInfo, allowed: readonly string[]): MultipartError {
  const message = `${subject(file)} has the type ${excerpt(file.type, 80)}. Allowed: ${allowed.join(', ') || 'none'}.`;
  const isLeftOut = allowed.includes('image/*') && isActiveImage(file.type);
  const hint =
    ' image/* leaves this type out, because it can carry scripts. To allow it, list it by name.';
  return about(file, 'TYPE_NOT_ALLOWED', isLeftOut ? message + hint : message);
}

export function extensionNotAllowed(file: FileInfo, allowed: readonly string[]): MultipartError {
  const actual = file.extension === '' ? 'no extension' : `the extension ${quote(file.extension)}`;
  return about(
    file,
    'TYPE_NOT_ALLOWED',
    `${subject(file)} has ${actual}. Allowed: ${allowed.join(', ') || 'none'}.`,
  );
}

export function typeMismatch(file: FileInfo): MultipartError {
  const content =
    file.detectedType === undefined ? 'is not' : `is ${excerpt(file.detectedType, 80)}`;
  const message = `${subject(file)} is declared as ${excerpt(file.type, 80)}, but its content ${content}.`;
  return about(file, 'TYPE_MISMATCH', message);
}

export function notMultipart(type: string, expected: string): MultipartError {
  const actual = type === '' ? 'the Content-Type header is missing' : `it is ${quote(type)}`;
  return new MultipartError('NOT_MULTIPART', `The body must be ${expected}, but ${actual}.`);
}

function subject({ filename, fieldName }: FileInfo): string {
  const file = filename === '' ? 'The file' : `The file ${quote(filename)}`;
  return fieldName === '' ? file : `${file} in ${quote(fieldName)}`;
}

function about(file: FileInfo, code: ErrorCode, message: string, limit?: number): MultipartError {
  const { fieldName, filename } = file;
  return new MultipartError(code, message, { fieldName, filename, limit });
}
