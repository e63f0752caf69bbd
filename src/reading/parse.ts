import { isUint8Array } from 'node:util/types';
import { toBuffer } from '../bytes/chunks';
import type { Size } from '../checks/option-checks';
import { findDecoder, unsupportedBody } from '../decoders/find-decoder';
import { FORM_DATA } from '../media-types/media-type';
import type { FormOf, InMemory } from '../options/inference';
import type { BufferOptions, ParseOptions } from '../options/options';
import { resolveSettings } from '../options/settings';
import { createContext } from '../parser/context';
import { mediaTypeOf } from '../parser/headers/content-type';
import { createParser } from '../parser/parser';
import { openDebugLog } from '../platform/debug-log';
import { bodyTooLarge } from '../request/body';
import { RequestLifetime } from '../request/lifetime';
import { headersOf, type Source } from '../request/sources/source';
import type { FileRules } from '../rules/file-rules';
import { notMultipart } from '../rules/rule-errors';
import { assembleForm, attachFields } from './assemble';
import { PartCollector } from './collecting/part-collector';
import { readForm } from './read-form';

/**
 * Reads a form from a Node or Fetch request, a response, or `{ headers, body }`. Rejects with a
 * `MultipartError`, or with the error that a hook threw.
 *
 * @example
 * const form = await parse(req, '5mb');
 * console.log(form.get('title'), form.file('photo')?.size);
 */
export async function parse<
  Req extends Source,
  const Rules extends FileRules | undefined = undefined,
  Output = unknown,
  Nested extends boolean = false,
  Members extends object = InMemory,
>(
  source: Req,
  options?: Size | ParseOptions<Rules, Output, Nested, Members, Req>,
): Promise<FormOf<Rules, Output, Nested, Members>> {
  const settings = resolveSettings(options, 'parse()');
  const headers = headersOf(source);
  const type = mediaTypeOf(headers['content-type']);
  const decoder = findDecoder(type, headers, settings.decoders);
  if (type !== FORM_DATA && !decoder) throw unsupportedBody(type, settings.decoders);
  const { form } = await readForm(new RequestLifetime(source), headers, settings, decoder);
  return form as FormOf<Rules, Output, Nested, Members>;
}

/**
 * Reads a form that is already in memory, synchronously. Throws a `MultipartError`. Each file's
 * `data` is a view on `body`, not a copy.
 *
 * @example
 * const form = parseBuffer(req.body, req.headers['content-type']);
 */
export function parseBuffer<
  const Rules extends FileRules | undefined = undefined,
  Output = unknown,
  Nested extends boolean = false,
>(
  body: Uint8Array,
  contentType: string | null | undefined,
  options?: Size | BufferOptions<Rules, Output, Nested>,
): FormOf<Rules, Output, Nested, InMemory> {
  const settings = resolveSettings(options, 'parseBuffer()');
  if (!(body instanceof Uint8Array || isUint8Array(body))) {
    throw new TypeError('parseBuffer() takes the body as a Buffer or a Uint8Array.');
  }
  const header = contentType ?? '';
  const type = mediaTypeOf(header);
  if (type !== FORM_DATA) throw notMultipart(type, FORM_DATA);
  const isTooLarge = body.length > settings.limit;
  if (isTooLarge && !settings.readsUpToLimit) throw bodyTooLarge(settings.limit);

  const context = createContext(settings, header, openDebugLog(body));
  const collector = new PartCollector(settings, context, { bytes: body, size: body.length });
  try {
    const parser = createParser(header, 'form', context, collector);
    parser.write(isTooLarge ? toBuffer(body).subarray(0, settings.limit) : toBuffer(body));
    if (isTooLarge) throw bodyTooLarge(settings.limit);
    parser.end();
    const content = {
      parts: collector.finish(),
      inputs: collector.inputs,
      warnings: context.log.list,
    };
    const form = assembleForm({ content, errors: collector.limits.errors }, settings);
    context.debug?.accepted();
    return form as FormOf<Rules, Output, Nested, InMemory>;
  } catch (thrown) {
    const error = collector.errorToReport(thrown);
    context.debug?.rejected(error);
    attachFields(error, collector.parts);
    throw error;
  }
}
