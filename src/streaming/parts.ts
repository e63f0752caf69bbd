import type { NextChunk } from '../bytes/chunks';
import type { Size } from '../checks/option-checks';
import { describeSize, malformed, MultipartError } from '../errors';
import { describeFile } from '../form/file-info';
import { createRecord } from '../form/grouping';
import { FORM_DATA, OCTET_STREAM } from '../media-types/media-type';
import type { PartsOptions } from '../options/options';
import { resolveSettings } from '../options/settings';
import type { ParseContext } from '../parser/context';
import { mediaTypeOf, parametersOf } from '../parser/headers/content-type';
import type { PartHead } from '../parser/headers/part-head';
import { nestedContentType } from '../parser/parser';
import type { Warning } from '../parser/warnings';
import { PartQueue } from '../reading/collecting/part-queue';
import { openBody } from '../reading/open-body';
import { pullFrom } from '../request/body-reader';
import { RequestLifetime } from '../request/lifetime';
import { headersOf, type Source } from '../request/sources/source';
import { LimitChecker } from '../rules/limit-checker';
import { notMultipart } from '../rules/rule-errors';
import { StreamedPart } from './part';
import { PartContent, passedOver } from './part-content';
import { MAX_KEPT_SIZE, PreambleOrEpilogue } from './preamble-or-epilogue';

const MAX_DEPTH = 10;

/** One part of a body that is being streamed. Its content can be read only once. */
export type Part = StreamedPart<Parts>;

/**
 * Streams the parts of any multipart body, each as soon as its headers have arrived. An error in
 * the body is thrown by the loop, and by the part that is being read.
 *
 * @example
 * for await (const part of parts(req, { limit: '5gb' })) {
 *   if (part.kind === 'field') console.log(part.fieldName, await part.text());
 * }
 */
export function parts<Req extends Source>(source: Req, options?: Size | PartsOptions<Req>): Parts {
  const baseSettings = resolveSettings(options, 'parts()');
  const headers = headersOf(source);
  const warnings: Warning[] = [];

  return new Parts(headers['content-type'] ?? '', warnings, async () => {
    const lifetime = new RequestLifetime(source);
    try {
      const opening = openBody(lifetime, headers, baseSettings, { warnings });
      const { body, settings, context } = opening instanceof Promise ? await opening : opening;
      lifetime.throwIfFailed();
      const limits = new LimitChecker(settings, context.debug);
      return { lifetime, nextInput: pullFrom(body), context, limits, failure: {}, depth: 0 };
    } catch (error) {
      lifetime.fail(error);
      throw error;
    }
  });
}

/** The input of one multipart, and the state that it shares with the multiparts around it. */
interface Scope {
  lifetime: RequestLifetime;
  nextInput: NextChunk;
  context: ParseContext;
  limits: LimitChecker;
  /** For the debug log. An error that passes through the application's loop only ends ours. */
  failure: { cause?: unknown };
  depth: number;
  /** The name of the form field that this multipart is nested in. */
  outerName?: string;
}

/** The parts of one multipart body, to be looped over once with `for await`. */
export class Parts implements AsyncIterable<Part> {
  /** The media type in lower case, such as `multipart/related`. */
  readonly type: string;
  /** The deviations from the standards that have been accepted so far. */
  readonly warnings: readonly Warning[];

  readonly #contentType: string;
  readonly #outerText = {
    preamble: Buffer.alloc(0) as Buffer,
    epilogue: Buffer.alloc(0) as Buffer,
  };
  #open: (() => Promise<Scope>) | undefined;

  /** @internal */
  constructor(contentType: string, warnings: readonly Warning[], open: () => Promise<Scope>) {
    this.type = mediaTypeOf(contentType);
    this.warnings = warnings;
    this.#contentType = contentType;
    this.#open = open;
  }

  /** The parameters of the Content-Type by lower-case name, such as `boundary` and `start`. */
  get parameters(): Record<string, string | undefined> {
    const parameters = parametersOf(this.#contentType);
    return Object.assign(createRecord<string>(), Object.fromEntries(parameters));
  }

  /** The first 16 kB of the text before the first part. Available once that part has arrived. */
  get preamble(): Buffer {
    return this.#outerText.preamble;
  }

  /** The first 16 kB of the text after the last part. Available after the loop. */
  get epilogue(): Buffer {
    return this.#outerText.epilogue;
  }

  /** Moving on discards what is unread of a part. Leaving the loop discards the rest of the body. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Part, void> {
    if (!this.type.startsWith('multipart/')) throw notMultipart(this.type, 'a multipart type');
    const open = this.#open;
    if (!open) throw new MultipartError('BODY_ALREADY_READ', 'Parts can be looped over only once.');
    this.#open = undefined;

    const scope = await open();
    const { lifetime, failure } = scope;
    let content: PartContent | undefined;
    try {
      const preamble = new PreambleOrEpilogue('preamble');
      const epilogue = new PreambleOrEpilogue('epilogue');
      const dialect = this.type === FORM_DATA ? 'form-parts' : 'mime';
      const queue = new PartQueue(this.#contentType, dialect, scope.context, scope.nextInput, {
        onPreamble: preamble.add.bind(preamble),
        onEpilogue: epilogue.add.bind(epilogue),
      });

      let head = await queue.nextHead();
      this.#keep('preamble', preamble, scope);
      for (let index = 0; head; index++, head = await queue.nextHead()) {
        const { nextChunk } = queue;
        content = new PartContent(scope.limits.meter(nextChunk), nextChunk, lifetime);
        yield this.#admit(index, head, content, scope);
        await content.finish();
      }
      this.#keep('epilogue', epilogue, scope);
      if (scope.depth > 0) return;
      scope.limits.endForm();
      lifetime.accept();
    } catch (error) {
      failure.cause = error;
      throw error;
    } finally {
      failure.cause = content?.error ?? failure.cause;
      content?.abandon();
      if (scope.depth === 0 && lifetime.isUndecided) {
        lifetime.debug?.rejected(failure.cause);
        lifetime.fail(passedOver());
      }
    }
  }

  #admit(index: number, sent: PartHead, content: PartContent, scope: Scope): Part {
    const { context, limits, depth, outerName } = scope;
    const isForm = this.type === FORM_DATA;
    const head = outerName && !isForm ? { ...sent, name: outerName } : sent;
    let info = describeFile(head, isForm && head.isFile ? OCTET_STREAM : 'text/plain');
    if (head.isFile) info = limits.beginFile(info, head.name !== '' || head.filename !== undefined);
    else limits.beginField(head.name, head.nameSize, head.type);

    const openNested = (nextInput: NextChunk): Parts => {
      if (depth === MAX_DEPTH) {
        const message = `Multiparts are nested deeper than the limit of ${MAX_DEPTH} levels.`;
        throw malformed(message, { limit: MAX_DEPTH });
      }
      const inner = { ...scope, nextInput, depth: depth + 1, outerName: head.name };
      return new Parts(nestedContentType(head), this.warnings, () => Promise.resolve(inner));
    };
    return new StreamedPart(index, info, { head, content, context, openNested });
  }

  #keep(side: 'preamble' | 'epilogue', text: PreambleOrEpilogue, { context }: Scope): void {
    const { bytes, isCut } = text.take();
    this.#outerText[side] = bytes;
    // The body follows the standard, so `strict` does not reject it.
    if (isCut) {
      const message = `Only the first ${describeSize(MAX_KEPT_SIZE)} of the ${side} were kept.`;
      context.log.addNotice({ code: 'TEXT_TRUNCATED', message });
    }
  }
}
