// One upload, from the socket to the handler:
//
// 1. The middleware or `parse` makes a `RequestLifetime`, and calls `readForm`.
// 2. `openBody` makes a `Body`, which decompresses the chunks and enforces `limit`.
// 3. The parser turns the chunks into parts. The `PartCollector` checks each against the limits, and
//    keeps it. With a hook, a storage or a decoder, an `AsyncCollector` pulls the files one at a time.
// 4. `assembleValidForm` groups or coerces the parts, and runs the schema and `validateForm`.
// 5. `acceptAndPublish` copies any staged files, accepts the request, and publishes the files.
//
// An error at any step goes to `lifetime.reject`, which stops the body and removes the files.
import type { IncomingHttpHeaders } from 'node:http';
import { BUILT_IN, type Decoder } from '../decoders/decoder';
import { findParsedBody } from '../decoders/parsed-body';
import type { FormContent } from '../form/form';
import type { Settings } from '../options/settings';
import type { ParseContext } from '../parser/context';
import { createParser } from '../parser/parser';
import type { RequestLifetime } from '../request/lifetime';
import type { Source } from '../request/sources/source';
import { type AnyForm, assembleValidForm, attachFields, type FormPart } from './assemble';
import { collectAsync } from './collecting/async-collector';
import type { Decoding } from './collecting/decoded-parts';
import { PartCollector } from './collecting/part-collector';
import { isSmall, memoryUseOf } from './memory-use';
import { openBody, type OpenBody } from './open-body';
import { rememberFields } from './sent-fields';
import { acceptAndPublish } from './storing/accept';
import { StoredFiles } from './storing/stored-files';

/** A form, and what a later mount of the middleware needs to check it against other rules. */
export interface Reading {
  form: AnyForm;
  content: FormContent;
  context: ParseContext;
  /** The first mount's, after `limitsFor`. */
  settings: Settings;
  bodySize: number;
  stored: StoredFiles | undefined;
}

/** Reads a whole form. Either all its files are published, or it throws and all are removed. */
export async function readForm(
  lifetime: RequestLifetime,
  sentHeaders: IncomingHttpHeaders,
  baseSettings: Settings,
  decoder: Decoder | undefined,
): Promise<Reading> {
  let collector: PartCollector | undefined;
  lifetime.outlastsClient = true;
  if (mayWait(baseSettings)) lifetime.beginStallWatch();
  try {
    // A digest or a raw body must come from the bytes that the client sent.
    const needsBytes = baseSettings.bodyDigest !== undefined || baseSettings.keepRawBody === true;
    const parsed =
      decoder && !needsBytes
        ? findParsedBody(lifetime.req as Source, sentHeaders, decoder)
        : undefined;
    const headers = parsed?.headers ?? sentHeaders;
    const opening = openBody(lifetime, headers, baseSettings, { source: parsed });
    const opened = opening instanceof Promise ? await opening : opening;
    const { body, settings, context, watch } = opened;
    lifetime.throwIfFailed();
    body.hasEndMark = !decoder || decoder[BUILT_IN]?.is === 'json';

    const { storage, filterFile, verifyContent } = settings;
    const storedFiles = storage && lifetime.addResource(new StoredFiles(storage, lifetime));
    collector = new PartCollector(settings, context, body);
    if (settings.maxMemory && !isSmall(opened)) {
      body.flow?.limitMemory(settings.maxMemory, memoryUseOf(opened, collector, storedFiles));
    }
    const decoding: Decoding | undefined = decoder && {
      decoder,
      json: { maxParts: settings.maxParts, parsedBody: parsed?.value, fields: undefined },
    };
    const parts = await ([storage, filterFile, verifyContent, decoder].some(Boolean)
      ? lifetime.unlessFailed(
          collectAsync(opened, headers, collector, lifetime, storedFiles, decoding),
        )
      : collectSync(opened, headers, collector));
    body.flow?.settle();
    rememberFields(lifetime.req, parts, settings);

    const json = decoding?.json.fields;
    const content = {
      parts,
      json,
      inputs: collector.inputs,
      parsedBody: parsed?.value,
      warnings: context.log.list,
      stored: { files: storedFiles },
      ...watch?.finish(),
    };
    const draft = {
      content,
      errors: collector.limits.errors,
      storageSignal: storedFiles && lifetime.signal,
    };
    const form = await lifetime.unlessFailed(assembleValidForm(draft, settings, lifetime.req));
    if (storedFiles) await acceptAndPublish(lifetime, storedFiles);
    else lifetime.accept();
    lifetime.endStallWatch();
    body.flow?.releaseIfShared();
    return { form, content, context, settings, bodySize: body.size, stored: storedFiles };
  } catch (thrown) {
    const error = collector ? collector.errorToReport(thrown) : thrown;
    await lifetime.reject(error);
    attachFields(error, collector?.parts ?? []);
    throw error;
  }
}

/** Whether reading a form awaits the application's code or a storage. */
function mayWait(settings: Settings): boolean {
  const { storage, schema, decoders, verifyContent, limitsFor, bodyDigest } = settings;
  const hook = limitsFor ?? bodyDigest ?? settings.filterFile ?? settings.validateForm;
  return Boolean(hook ?? storage ?? schema ?? decoders ?? verifyContent);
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
