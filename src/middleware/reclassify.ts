import { type MultipartError, quote } from '../errors';
import { Field } from '../form/field';
import type { FormContent, Input } from '../form/form';
import { invalidField } from '../form/nesting';
import type { UploadedFile } from '../form/uploaded-file';
import { isMediaType, leadingValue } from '../media-types/media-type';
import type { Settings } from '../options/settings';
import { parametersOf } from '../parser/headers/content-type';
import { findSentCharset } from '../text/charset';
import { isFieldText, mayBeMetadata, mayBeText } from '../parser/text-or-file';
import { anySets, type RequestState } from './request-state';

/**
 * `files` and `coerce` affect which parts are files. For a later mount, this gives the parts that
 * the parser would have made with those options, or a 400 where it is too late for that. Returns
 * the same content if nothing changes.
 */
export async function reclassifyParts(
  state: RequestState,
  settings: Settings,
  areFieldsEdited: boolean,
): Promise<FormContent> {
  const { content } = state.reading;
  const { inputs = content.parts } = content;
  const { files, coercion } = settings;
  if (!files && !coercion) return content;
  const result: Input[] = [];
  for (const [index, part] of inputs.entries()) {
    const isDeclared = files?.declares(part.fieldName) === true;
    if (part.kind === 'field' && isDeclared) {
      // The parser skips an empty file input.
      if (part.value === '') {
        result.push({ kind: 'no file', fieldName: part.fieldName, isBlankText: true });
        continue;
      }
      if (!(await staysField(part, inputs[index + 1], state, settings))) throw needsFilename(part);
    }
    const isFileByType = part.kind === 'field' && coercion?.isFileByType(part.fieldName, part.type);
    if (isFileByType && part.value !== '') throw needsFilename(part);
    const mayBeJson =
      part.kind === 'file' &&
      part.originalFilename !== '' &&
      !isDeclared &&
      !anySets(state, 'files');
    if (mayBeJson && coercion?.takesJson(part.fieldName, part.type)) {
      // A new field means grouping all fields again, which would undo the edits.
      if (areFieldsEdited || anySets(state, 'storage')) throw needsTextField(part);
      result.push(await toField(part, state));
    } else result.push(part);
  }
  if (inputs.every((part, index) => part === result[index])) return content;
  return { ...content, inputs: result, parts: result.filter((one) => one.kind !== 'no file') };
}

async function staysField(
  field: Field,
  next: Input | undefined,
  { reading }: RequestState,
  { coercion }: Settings,
): Promise<boolean> {
  const { headers, fieldName } = field;
  const isFromDecoder = headers['content-disposition'] === undefined;
  if (isFromDecoder) return true;
  const type = isMediaType(leadingValue(headers['content-type'] ?? '')) ? field.type : undefined;
  if (!mayBeText(type)) return false;
  const bytes = await field.bytes();
  const precedesFile = next?.kind === 'file' && next.fieldName === fieldName;
  if (precedesFile && mayBeMetadata(type, bytes.length)) return true;
  const label = parametersOf(headers['content-type'] ?? '').get('charset');
  const charset = findSentCharset(label ?? '') ?? reading.context.charsets.formCharset;
  return isFieldText(bytes, { name: fieldName, type, charset }, coercion);
}

async function toField(file: UploadedFile, { reading }: RequestState): Promise<Field> {
  const { fieldName: name, type, headers, textOrigin } = file;
  const { charsets } = reading.context;
  const bytes = await file.bytes();
  const { text } = charsets.decodeText(bytes, textOrigin.charset ?? charsets.formCharset, name);
  return new Field({ name, type, headers }, text, bytes);
}

function needsTextField({ fieldName }: UploadedFile): MultipartError {
  return invalidField(
    fieldName,
    `The JSON in ${quote(fieldName)} was sent as a file. Send it as a text field.`,
  );
}

function needsFilename({ fieldName }: Field): MultipartError {
  return invalidField(
    fieldName,
    `The field ${quote(fieldName)} takes a file. Send it with a filename.`,
  );
}
