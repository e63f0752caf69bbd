import { isRecord } from '../checks/guards';
import { BUILT_IN, type Decoder } from '../decoders/decoder';
import { findDecoder } from '../decoders/find-decoder';
import { quote } from '../errors';
import { bareName } from '../form/grouping';
import { FORM_DATA, matchesType, URLENCODED } from '../media-types/media-type';
import { type Middleware, settingsOf } from '../middleware/middleware';
import type { Settings } from '../options/settings';
import { choicesOf } from '../schema/json-schema/choices';
import { type JsonSchema, mentionsFile } from '../schema/json-schema/json-schema';
import { type FieldContext, takesOnlyFiles } from './field-encoding';
import {
  commonTypes,
  describeRowFiles,
  type FileField,
  fileFieldNamed,
  isInRows,
  listOf,
  schemaOfFile,
} from './file-fields';
import { describeForm, type MediaType, takesObject, withoutFiles } from './form-schema';
import { cannotDescribe, inputSchemaOf } from './input-schema';
import { toStandalone } from './standalone';

/** An OpenAPI 3.1 Request Body Object. */
export interface RequestBody {
  /** Always true, because `read` rejects a request without a body. */
  required: true;
  /** How to send files in rows that the schema does not describe. */
  description?: string;
  /** The description of each kind of body, by media type. */
  content: Record<string, MediaType>;
}

const JSON_TYPE = 'application/json';

/**
 * Describes what a `multipart()` middleware accepts, as an OpenAPI 3.1 Request Body Object. The
 * fields come from `schema`, and the files from there or from `files`. Each built-in decoder that
 * can satisfy both adds its media types.
 *
 * @throws TypeError if the schema cannot be described, or if no form could satisfy it.
 * @example
 * const upload = multipart({ files: { cover: { required: true } } });
 * const paths = { '/posts': { post: { requestBody: requestBody(upload) } } };
 */
export function requestBody(upload: Middleware<unknown>): RequestBody {
  const settings = settingsOf(upload);
  if (!settings) {
    throw new TypeError('requestBody() takes the middleware that multipart() returns.');
  }
  const root = settings.schema ? inputSchemaOf(settings.schema) : { type: 'object' };
  if (!takesObject(root, root)) throw cannotDescribe('It must accept an object of fields.');
  if (mentionsFile(root) && !settings.coercion) {
    throw cannotDescribe('It expects a file, which it does not get with "coerce: false".');
  }
  const undeclared =
    settings.files && fileNamesIn(root).find((name) => !settings.files?.declares(name));
  if (undeclared !== undefined) {
    throw cannotDescribe(
      `It expects a file in ${quote(undeclared)}, but the option "files" admits none there.`,
    );
  }
  const context = { root, coerce: settings.coercion !== undefined, nested: settings.nested };
  const names = [...(settings.files?.rules.keys() ?? [])];
  const files = names.flatMap((name) => fileFieldNamed(name, settings) ?? []);

  const content: RequestBody['content'] = { [FORM_DATA]: describeForm(context, files) };
  for (const decoder of settings.decoders ?? []) {
    for (const [type, media] of describeDecoder(decoder, context, files, settings)) {
      // An earlier decoder may read this type instead.
      if (findDecoder(type, {}, settings.decoders) === decoder) content[type] = media;
    }
  }
  const fields = choicesOf(root, root).flatMap(({ properties = {} }) => Object.keys(properties));
  const notes = files.filter((file) => isInRows(file) && !fields.includes(listOf(file)));
  const description = notes.map(describeRowFiles).join('\n\n') || undefined;
  // Plain JSON, which shares no object with the schema and has no undefined members.
  return JSON.parse(JSON.stringify({ required: true, description, content })) as RequestBody;
}

function fileNamesIn(root: JsonSchema): string[] {
  return choicesOf(root, root)
    .flatMap(({ properties = {} }) => Object.entries(properties))
    .filter(([, schema]) => takesOnlyFiles(schema, root))
    .map(([name]) => name);
}

function describeDecoder(
  { [BUILT_IN]: decoder }: Decoder,
  context: FieldContext,
  files: FileField[],
  settings: Settings,
): [type: string, media: MediaType][] {
  const { root } = context;
  const required = files.filter((file) => file.required);
  if (decoder?.is === 'raw file') {
    const file = fileFieldNamed(bareName(decoder.fieldName), settings);
    const needsOthers = required.some(({ name }) => name !== file?.name);
    if (!file || needsOthers || needsFields(root, file.name, settings)) return [];
    // Unlike a list of allowed types, a decoder's `image/*` includes SVG.
    const named = file.types?.filter((type) => matchesType(decoder.types, type)) ?? [];
    return [...new Set([...(commonTypes(decoder.types, file.types) ?? []), ...named])].map(
      (type) => [type, { schema: schemaOfFile({ ...file, types: [type] }) }],
    );
  }
  const text = withoutFiles(root);
  if (!decoder || !text || required.length > 0) return [];
  return decoder.is === 'json'
    ? [[JSON_TYPE, { schema: toStandalone(text, root) }]]
    : [[URLENCODED, describeForm({ ...context, root: text }, [])]];
}

/** Whether the schema rejects a form that has only a file of this name. */
function needsFields(
  root: JsonSchema,
  fileName: string,
  { coercion, maxParts }: Settings,
): boolean {
  const defaults = (coercion?.fromForm({ inputs: [], maxParts }).value ?? {}) as Record<
    string,
    unknown
  >;
  const isFilled = (key: string): boolean =>
    (key === fileName && coercion?.mayTakeFile(key) === true) ||
    (Object.hasOwn(defaults, key) && !isRecord(defaults[key]));
  return !choicesOf(root, root).some(({ required = [] }) => required.every(isFilled));
}
