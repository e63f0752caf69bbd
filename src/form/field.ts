import { malformed, quote } from '../errors';
import type { ByteCollector } from '../parser/byte-collector';
import type { ParseContext } from '../parser/context';
import type { PartHead, PartHeaders } from '../parser/headers/part-head';
import { LONG_TEXT } from '../text/charset';

/** A text field in `form.parts`. */
export class Field {
  /** Tells fields from files. */
  readonly kind = 'field';
  /** The name as sent. */
  readonly fieldName: string;
  /** The text as sent. */
  readonly value: string;
  /** The declared media type, or `text/plain`. */
  readonly type: string;
  /** The part's headers, by lower-case name. */
  readonly headers: PartHeaders;

  /** @internal */
  constructor(head: PartHead, value: string) {
    this.fieldName = head.name;
    this.value = value;
    this.type = head.type ?? 'text/plain';
    this.headers = head.headers;
  }

  /** The value parsed as JSON. Throws `MALFORMED_BODY` if it is not. */
  json(): unknown {
    return parseJson(this.value, this.fieldName);
  }
}

/** Empties the collector and decodes what it held. */
export function takeValue(content: ByteCollector, head: PartHead, context: ParseContext): string {
  const isUsual = head.charset === undefined || head.charset === 'utf-8';
  if (!isUsual || content.size >= LONG_TEXT) {
    return context.decodeText(content.take(), head.charset, head.name);
  }
  content.join();
  if (head.text !== undefined) return head.text;
  const { bytes, start, end } = content;
  const text = bytes.toString(undefined, start, end);
  // Bad bytes always leave this mark, so only then is a closer look needed.
  if (!text.includes('\ufffd')) return text;
  return context.decodeText(bytes.subarray(start, end), head.charset, head.name);
}

export function parseJson(text: string, fieldName: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw malformed(`The content of ${quote(fieldName)} is not valid JSON.`, { fieldName, cause });
  }
}
