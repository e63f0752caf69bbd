import type { IncomingHttpHeaders } from 'node:http';
import { isUint8Array } from 'node:util/types';
import { collect, drain, iterate, type NextChunk, peek, toBuffer } from '../../bytes/chunks';
import type { DecodedPart, Decoder, DecoderInput, JsonChannel } from '../../decoders/decoder';
import { warnOfLateError } from '../../errors';
import { Field, fieldOf } from '../../form/field';
import { isMediaType, leadingValue } from '../../media-types/media-type';
import type { Settings } from '../../options/settings';
import { type DecodedText, resolveCharset } from '../../parser/charset-policy';
import type { ParseContext } from '../../parser/context';
import { parseParameters } from '../../parser/headers/parameters';
import { createHeaders, interpretHeaders, type PartHead } from '../../parser/headers/part-head';
import { EMPTY_FILE_INPUT } from '../../platform/debug-log';
import { settlesWithin } from '../../platform/waiting';
import type { RequestResource } from '../../request/lifetime';
import { fieldsTooLarge } from '../../rules/rule-errors';
import type { PartCollector } from './part-collector';
import type { PartSupplier } from './part-queue';

/** The decoder for one request. */
export interface Decoding {
  decoder: Decoder;
  json: JsonChannel;
}

type Chunks = Iterator<Uint8Array> | AsyncIterator<Uint8Array>;

/** The longest that an error waits for a stuck decoder to close, in milliseconds. */
const CLOSING_WAIT = 1000;

/** Presents a decoder's output as if the parser had found it, so that the same rules apply. */
export class DecodedParts implements PartSupplier, RequestResource {
  private readonly decoded: AsyncIterator<DecodedPart>;
  /** The text that the decoder decoded last. If it becomes a field, these are its bytes as sent. */
  private lastText: (DecodedText & { bytes: Buffer }) | undefined = undefined;
  private content: Chunks = [].values();
  nextChunk: NextChunk = chunksOf(this.content);

  constructor(
    { decoder, json }: Decoding,
    headers: IncomingHttpHeaders,
    private readonly nextInput: NextChunk,
    settings: Settings,
    private readonly context: ParseContext,
    private readonly collector: PartCollector,
  ) {
    const input = createInput(headers, nextInput, settings, context, this.noteText.bind(this));
    const parts = decoder.decode({ ...input, json });
    this.decoded = parts[Symbol.asyncIterator]();
  }

  async nextHead(): Promise<PartHead | undefined> {
    for (;;) {
      const result = await this.decoded.next();
      if (result.done) break;
      this.context.counters.countPart();
      const head = await this.open(result.value);
      if (head) return head;
    }
    // Even if the decoder stopped early, the body must be complete and within its limit.
    this.lastText = undefined;
    await drain(this.nextInput);
    return undefined;
  }

  private noteText(bytes: Buffer, decoded: DecodedText): void {
    this.lastText = { ...decoded, bytes };
  }

  /** Lets the `finally` blocks of the decoder run. */
  async cleanUp(): Promise<unknown[]> {
    for (const iterator of [this.content, this.decoded]) {
      const closing = (async () => iterator.return?.())().catch((error: unknown) => {
        warnOfLateError('A decoder failed while it was being closed.', error);
      });
      await settlesWithin(CLOSING_WAIT, closing);
    }
    return [];
  }

  /**
   * Returns undefined for an empty file input, and for a field, which goes straight to the
   * collector.
   */
  private async open(part: DecodedPart): Promise<PartHead | undefined> {
    const head = headOf(part, this.context);
    if ('value' in part && head.name === '_charset_') {
      this.context.charsets.setFormCharset(part.value);
    }
    if (!('content' in part)) {
      // A browser sends an empty file input as an empty value.
      if (part.value === '' && this.context.settings.files?.declares(head.name)) {
        this.skipEmptyInput(head);
        return undefined;
      }
      const last = this.lastText?.text === part.value ? this.lastText : undefined;
      const field = last
        ? fieldOf(head, last.bytes, last, this.context)
        : new Field(head, part.value);
      this.lastText = undefined;
      this.collector.addField(field);
      return undefined;
    }
    const { content } = part;
    this.content = isUint8Array(content) ? [content].values() : content[Symbol.asyncIterator]();
    this.nextChunk = chunksOf(this.content);
    if (head.filename) return head;
    const [beginning, startOver] = await peek(this.nextChunk, 1);
    this.nextChunk = startOver;
    if (beginning.length > 0) return head;
    this.skipEmptyInput(head);
    return undefined;
  }

  private skipEmptyInput(head: PartHead): void {
    this.context.debug?.skipped(head.name, EMPTY_FILE_INPUT);
    this.collector.onEmptyInput(head);
  }
}

function createInput(
  headers: IncomingHttpHeaders,
  nextInput: NextChunk,
  { maxFieldSize, maxTotalFieldSize, allErrors }: Settings,
  context: ParseContext,
  onText: (bytes: Buffer, decoded: DecodedText) => void,
): Omit<DecoderInput, 'json'> {
  const label = parseParameters(headers['content-type'] ?? '', context.log.warn).get('charset');
  const charset = resolveCharset(label, context.log.warn);
  const decodeText = (bytes: Uint8Array, fieldName?: string): string => {
    const { charsets } = context;
    const decoded = charsets.decodeText(
      toBuffer(bytes),
      charset ?? charsets.formCharset,
      fieldName,
    );
    onText(toBuffer(bytes), decoded);
    return decoded.text;
  };
  return {
    headers,
    content: iterate(nextInput),
    // With `allErrors`, one long value must not end the request. The total limit still applies to
    // it.
    limits: { maxFieldSize: allErrors ? maxTotalFieldSize : maxFieldSize, maxTotalFieldSize },
    decodeText,
    async text() {
      let size = 0;
      const content = await collect(async () => {
        const chunk = await nextInput();
        size += chunk?.length ?? 0;
        if (size > maxTotalFieldSize) throw fieldsTooLarge(maxTotalFieldSize);
        return chunk;
      });
      return decodeText(content.take());
    },
  };
}

function headOf(part: DecodedPart, context: ParseContext): PartHead {
  const name: unknown = part.fieldName;
  if (typeof name !== 'string' || ('value' in part && typeof part.value !== 'string')) {
    throw new TypeError('A decoder must yield a fieldName and a value as strings, or content.');
  }
  const headers = createHeaders();
  if ('content' in part) {
    for (const [key, value] of Object.entries(part.headers ?? {})) {
      if (value !== undefined) headers[key.toLowerCase()] = value;
    }
  }
  const head = interpretHeaders(headers, false, context, context.log.warn);
  head.name = name;
  head.nameSize = Buffer.byteLength(name);
  context.counters.countHeaderCost(head.nameSize);
  head.isFile = 'content' in part;
  if ('content' in part) {
    const type = leadingValue(part.type ?? '');
    head.filename = part.filename ?? head.filename;
    if (isMediaType(type)) head.type = type;
  }
  return head;
}

function chunksOf(chunks: Chunks): NextChunk {
  return async () => {
    for (;;) {
      const result = await chunks.next();
      if (result.done) return undefined;
      if (result.value.length > 0) return toBuffer(result.value);
    }
  };
}
