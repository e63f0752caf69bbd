import type { IncomingHttpHeaders } from 'node:http';
import type { Decoder } from '../decoders/decoder';
import { codeOf } from '../errors';
import type { FormContent } from '../form/form';
import { type Settings, settingsFor } from '../options/settings';
import { ParseContext } from '../parser/context';
import { createParser } from '../parser/parser';
import { Body } from '../request/body';
import { type NextChunk, pullFrom } from '../request/body-reader';
import { openSource, type Source } from '../request/sources/source';
import { type AnyForm, assembleValidForm, type FormPart } from './assemble';
import { AsyncCollector } from './async-collector';
import { wantsWatch, watchBody } from './body-watch';
import { DecodedParts } from './decoded-parts';
import { PartQueue } from './part-queue';
import { StoredFiles } from './stored-files';
import { SyncCollector } from './sync-collector';

/** A form, and what a later mount of the middleware needs in order to hold it to other rules. */
export interface Reading {
  form: AnyForm;
  content: FormContent;
  context: ParseContext;
  bodySize: number;
  ledger: StoredFiles | undefined;
}

/** Reads a whole form. Either all its files are published, or it throws and none is left. */
export async function readForm(
  req: Source,
  headers: IncomingHttpHeaders,
  baseSettings: Settings,
  decoder: Decoder | undefined,
): Promise<Reading> {
  const body = new Body(openSource(req, headers), baseSettings.discardTimeout);
  const { storage, filterFile, verifyContent, limitsFor } = baseSettings;
  const ledger =
    (storage ?? filterFile ?? verifyContent ?? decoder) ? new StoredFiles() : undefined;
  try {
    const settings = limitsFor ? await settingsFor(req, baseSettings) : baseSettings;
    const watch = wantsWatch(settings) ? await watchBody(body, req, settings) : undefined;
    body.prepare(settings.limit, watch?.observe);

    const context = new ParseContext(settings);
    const job = { req, headers, body, settings, context };
    const parts = await (ledger ? collectInTurn(job, ledger, decoder) : collectAtOnce(job));
    const content = { parts, warnings: context.warnings, owner: ledger, ...watch?.finish() };
    const form = await assembleValidForm(content, settings, req);
    if (ledger) await ledger.publish();
    return { form, content, context, bodySize: body.size, ledger };
  } catch (error) {
    body.close();
    await ledger?.rollBack(error);
    throw error;
  }
}

interface Job {
  req: Source;
  headers: IncomingHttpHeaders;
  body: Body;
  settings: Settings;
  context: ParseContext;
}

function collectAtOnce({ headers, body, settings, context }: Job): Promise<FormPart[]> {
  const collector = new SyncCollector(settings, context);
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

function collectInTurn(job: Job, ledger: StoredFiles, decoder?: Decoder): Promise<FormPart[]> {
  const { req, headers, body, settings, context } = job;
  // Other faults wait for their place in the body, but nothing is worth doing for a client that left.
  const nextInput: NextChunk = pullFrom(body, (error) => {
    if (codeOf(error) === 'REQUEST_ABORTED') ledger.abort(error);
  });
  const supplier = decoder
    ? new DecodedParts(decoder, headers, nextInput, settings, context)
    : new PartQueue(headers['content-type'] ?? '', 'form', context, nextInput);
  return ledger.unlessAborted(new AsyncCollector(req, settings, context, ledger).collect(supplier));
}
