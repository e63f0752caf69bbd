import type { IncomingHttpHeaders } from 'node:http';
import { MultipartError } from '../errors';
import { FORM_DATA, isJsonType, URLENCODED } from '../media-types/media-type';
import { notMultipart } from '../rules/rule-errors';
import { BUILT_IN, type Decoder } from './decoder';

/** The first decoder that matches. Form-data never goes to a decoder. */
export function findDecoder(
  type: string,
  headers: IncomingHttpHeaders,
  decoders: readonly Decoder[] | undefined,
): Decoder | undefined {
  if (type === FORM_DATA || type === '') return undefined;
  return decoders?.find((decoder) => decoder.matches(type, headers));
}

/** The error for a body that is not form-data, and that no decoder reads. */
export function unsupportedBody(type: string, decoders: readonly Decoder[] = []): MultipartError {
  const others = decoders.flatMap(({ [BUILT_IN]: builtIn }) => {
    if (builtIn?.is === 'raw file') return builtIn.types;
    return builtIn
      ? { json: 'application/json', urlencoded: URLENCODED }[builtIn.is]
      : 'a type that a decoder reads';
  });
  const isEmptyJson = isJsonType(type) && others.includes('application/json');
  if (isEmptyJson) {
    return new MultipartError('NOT_MULTIPART', 'The request has no body. Send a JSON object.');
  }
  return notMultipart(type, [...new Set([FORM_DATA, ...others])].join(' or '));
}
