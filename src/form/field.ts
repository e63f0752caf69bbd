import type { ByteCollector } from '../bytes/byte-collector';
import { joinToOwnBuffer, type PlainBuffer } from '../bytes/own-bytes';
import { describeSize, MultipartError } from '../errors';
import type { DecodedText } from '../parser/charset-policy';
import type { ParseContext } from '../parser/context';
import type { PartHead, PartHeaders } from '../parser/headers/part-head';
import { decodeAs, LONG_TEXT } from '../text/charset';
import { encodeAs, isReversible } from '../text/code-page';
import { parseJson } from '../json/parse-json';

/** A text's original bytes, or the charset in which encoding it gives those bytes back. */
type TextOrigin = Buffer | string;

const LONG_JSON = 4096;

/** A text field in `form.parts`. */
export class Field {
  /** Distinguishes fields from files. */
  readonly kind = 'field';
  /** The name as sent. */
  readonly fieldName: string;
  /** The text as sent. */
  readonly value: string;
  /** The declared media type, or `text/plain`. */
  readonly type: string;
  /** The part's headers, by lower-case name. */
  readonly headers: PartHeaders;

  #origin: TextOrigin;

  /** @internal */
  constructor(
    head: Pick<PartHead, 'name' | 'type' | 'headers'>,
    value: string,
    origin: TextOrigin = 'utf-8',
  ) {
    this.#origin = origin;
    this.fieldName = head.name;
    this.value = value;
    this.type = head.type ?? 'text/plain';
    this.headers = head.headers;
  }

  /** Returns the bytes as sent. Use it if only you know their charset. */
  bytes(): Promise<PlainBuffer> {
    const origin = this.#origin;
    const bytes = typeof origin === 'string' ? encodeAs(this.value, origin) : origin;
    return Promise.resolve(joinToOwnBuffer([bytes]));
  }

  /** Parses the value as JSON. Throws `MALFORMED_BODY` if it is not valid. */
  json(): unknown {
    return parseJson(this.value, this.fieldName);
  }

  /**
   * Keeps the bytes in place of a long text, and decodes them each time `value` is read. For JSON that
   * has been parsed: a string can take two bytes for each one sent, and the parsed copy two more.
   *
   * @internal
   */
  compact(): void {
    const charset = this.#origin;
    if (typeof charset !== 'string' || this.value.length < LONG_JSON) return;
    const bytes = (this.#origin = encodeAs(this.value, charset));
    Object.defineProperty(this, 'value', { get: decodeAs.bind(undefined, bytes, charset) });
  }
}

/** Empties the collector and decodes what it held. */
export function takeField(content: ByteCollector, head: PartHead, context: ParseContext): Field {
  const isUsual = head.charset === undefined || head.charset === 'utf-8';
  if (!isUsual || content.size >= LONG_TEXT) return decodeField(content.take(), head, context);
  content.join();
  if (head.text !== undefined) return new Field(head, head.text);
  const { bytes, start, end } = content;
  const text = bytes.toString(undefined, start, end);
  // Invalid UTF-8 always decodes to U+FFFD, so only text with that character needs a closer look.
  if (!text.includes('\ufffd')) return new Field(head, text);
  return decodeField(bytes.subarray(start, end), head, context);
}

function decodeField(bytes: Buffer, head: PartHead, context: ParseContext): Field {
  return fieldOf(head, bytes, context.charsets.decodeText(bytes, head.charset, head.name), context);
}

const LEAST_TEXT_LIMIT = 10 * 1024 * 1024;

export function fieldOf(
  head: PartHead,
  bytes: Buffer,
  { text, charset }: DecodedText,
  context: ParseContext,
): Field {
  if (isReversible(charset)) return new Field(head, text, charset);
  // Here both the bytes and the text are kept, which can take three times the size.
  const limit = Math.floor(Math.max(context.settings.maxTotalFieldSize, LEAST_TEXT_LIMIT) / 3);
  if ((context.counters.keptTextSize += bytes.length) > limit) {
    const message = `The text fields in ${charset} are over the limit of ${describeSize(limit)}. Send them as UTF-8.`;
    throw new MultipartError('FIELD_TOO_LARGE', message, { fieldName: head.name, limit });
  }
  return new Field(head, text, Buffer.from(bytes));
}
