import type { IncomingHttpHeaders } from 'node:http';
import type { Decoder } from '../decoders/decoder';
import type { FormContent } from '../form/form';
import { FORM_DATA } from '../media-types/media-type';
import type { Settings } from '../options/settings';
import type { ParseContext } from '../parser/context';
import { createParser } from '../parser/parser';
import type { RequestLifetime } from '../request/lifetime';
import { type AnyForm, assembleValidForm, attachFields, type FormPart } from './assemble';
import { collectAsync } from './collecting/async-collector';
import { PartCollector } from './collecting/part-collector';
import { memoryUseOf } from './memory-use';
import { openBody, type OpenBody } from './open-body';
import { StoredFiles } from './storing/stored-files';

/** A form, and what a later mount of the middleware needs in order to hold it to other rules. */
export interface Reading {
  form: AnyForm;
  content: FormContent;
  context: ParseContext;
  bodySize: number;
  stored: StoredFiles | undefined;
}

/** The first decoder that matches. Form-data is always the parser's. */
export function findDecoder(
  type: string,
  headers: IncomingHttpHeaders,
  decoders: readonly Decoder[] | undefined,
): Decoder | undefined {
  if (type === FORM_DATA || type === '') return undefined;
  return decoders?.find((decoder) => decoder.matches(type, headers));
}

/** Reads a whole form. Either all its files are published, or it throws and none is left. */
export async function readForm(
  lifetime: RequestLifetime,
  headers: IncomingHttpHeaders,
  baseSettings: Settings,
  decoder: Decoder | undefined,
): Promise<Reading> {
  let collector: PartCollector | undefined;
  try {
    const opening = openBody(lifetime, headers, baseSettings);
    const opened = opening instanceof Promise ? await opening : opening;
    const { body, settings, context, watch } = opened;
    lifetime.throwIfFailed();

    const { storage, filterFile, verifyContent } = settings;
    const owner = storage && lifetime.addResource(new StoredFiles(storage, lifetime));
    collector = new PartCollector(settings, context, body);
    if (settings.maxMemory) {
      body.flow?.limitMemory(settings.maxMemory, memoryUseOf(opened, collector, owner));
    }
    const parts = await ([storage, filterFile, verifyContent, decoder].some(Boolean)
      ? lifetime.unlessFailed(collectAsync(opened, headers, collector, lifetime, owner, decoder))
      : collectSync(opened, headers, collector));

    body.flow?.settle();

    const content = { parts, warnings: context.log.list, owner, ...watch?.finish() };
    const draft = { content, errors: collector.limits.errors };
    const form = await lifetime.unlessFailed(assembleValidForm(draft, settings, lifetime.req));
    lifetime.accept();
    if (owner) await owner.publish();
    return { form, content, context, bodySize: body.size, stored: owner };
  } catch (error) {
    await lifetime.reject(error);
    attachFields(error, collector?.parts ?? []);
    throw error;
  }
}

function collectSync(
  { body, context }: OpenBody,
  headers: IncomingHttpHeaders,
  collector: PartCollector,
): Promise<FormPart[]> {
  const parser = createParser(headers['content-type'] ?? '', 'form', context, collector);
  return new Promise((resolve, reject) => {
    body.start({
      data(chunk) {
        parser.write(chunk);
      },
      end() {
        parser.end();
        resolve(collector.finish());
      },
      fail: reject,
    });
  });
}
