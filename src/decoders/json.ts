import { isRecord } from '../checks/guards';
import { malformed } from '../errors';
import { createRecord } from '../form/grouping';
import { isJsonType } from '../media-types/media-type';
import { JsonReader } from '../json/json-reader';
import { BUILT_IN, type Decoder } from './decoder';

/**
 * Reads a JSON object (`application/json` or `+json`) as the fields of a form. The values keep
 * their types and are not coerced. It needs the `schema` option.
 *
 * @example
 * const schema = z.object({ count: z.number() });
 * const upload = multipart({ schema, decoders: [json(), urlencoded()] });
 */
export function json(): Decoder {
  if (arguments.length > 0) {
    throw new TypeError('json() takes no options. Use it as multipart({ decoders: [json()] }).');
  }
  return {
    [BUILT_IN]: { is: 'json' },
    matches: isJsonType,
    async *decode(input) {
      const { maxParts, parsedBody } = input.json;
      // The text is parsed even if there is a `parsedBody`, for its limits and errors. But
      // `parsedBody` keeps values which the text has lost, such as the Infinity of `1e999`.
      const parsed = new JsonReader(maxParts).readBody(await input.text());
      const body = parsedBody ?? parsed;
      if (!isRecord(body)) throw malformed('The body must be a JSON object, such as {"a":1}.');
      input.json.fields = Object.assign(createRecord(), body);

      // Each member also counts as a text field, for the limits, `form.get()` and `error.fields`.
      for (const [fieldName, value] of Object.entries(body)) {
        if (value !== null && value !== undefined) yield { fieldName, value: toText(value) };
      }
    },
  };
}

function toText(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number'
    ? String(value)
    : JSON.stringify(value);
}
