import { malformed, quote } from '../errors';
import { decodeAs, findCharset, findSentCharset } from '../text/charset';
import { type Fallback, HEADER_CHARSET } from '../text/fallback';
import { parametersOf } from './headers/content-type';
import type { Warn, WarningLog } from './warnings';

export interface DecodedText {
  text: string;
  charset: string;
}

/** Decides which charset each piece of text in one body is decoded with. */
export class CharsetPolicy implements Fallback {
  /** Set by a `_charset_` field, for all that follows it (RFC 7578, section 4.6). */
  formCharset: string | undefined = undefined;
  /** A charset that the request names in its Content-Encoding header, by mistake. */
  encodingCharset: string | undefined = undefined;
  private declared: { charset: string | undefined } | undefined = undefined;

  constructor(
    readonly chosenCharset: string | false | undefined,
    private readonly contentType: string,
    private readonly log: WarningLog,
  ) {}

  /**
   * Client libraries put a default in this parameter whatever they send, so UTF-8 is always tried
   * before it.
   */
  get requestCharset(): string | undefined {
    if (!this.declared) {
      const label = parametersOf(this.contentType).get('charset');
      const charset = label === undefined ? this.encodingCharset : findCharset(label);
      this.declared = { charset: charset?.startsWith('utf-') ? undefined : charset };
    }
    return this.declared.charset;
  }

  noteFallback(fieldName: string, charset: string): void {
    const message = `${describeText(fieldName)} is not UTF-8, and was read as ${charset}.`;
    this.log.addNotice({ code: 'FALLBACK_CHARSET', message, fieldName });
  }

  noteWrongCharset(fieldName: string, charset: string): void {
    const message = `${describeText(fieldName)} is not valid ${charset}.`;
    this.log.addNotice({ code: 'WRONG_CHARSET', message, fieldName });
  }

  setFormCharset(label: string): void {
    const charset = label === '' ? undefined : resolveCharset(label, this.log.warn, '_charset_');
    // As in HTML, a form is never UTF-16, because its headers could not be read.
    if (charset !== undefined) this.formCharset = charset.startsWith('utf-16') ? 'utf-8' : charset;
  }

  /** Decodes a field's value or a whole body. No byte is ever replaced. */
  decodeText(bytes: Buffer, charset?: string, fieldName?: string): DecodedText {
    const decoded = this.tryDecoding(bytes, charset, fieldName, this.log.warn);
    if (decoded) return decoded;
    throw malformed(
      `${describeText(fieldName)} is not valid UTF-8. Serve the page with the form as UTF-8, or send UTF-8. ` +
        'To read another charset, set fallbackCharset on the server.',
      { fieldName },
    );
  }

  /** Java clients still send names in Latin-1. */
  decodeHeader(bytes: Buffer, warn: Warn): string {
    const lastResort = this.chosenCharset === undefined ? HEADER_CHARSET : undefined;
    const decoded = this.tryDecoding(bytes, this.formCharset, undefined, warn, lastResort);
    if (decoded) return decoded.text;
    throw malformed('A name or a header is not valid UTF-8. Send it as UTF-8.');
  }

  /** Tries `declared`, then UTF-8, then `fallbackCharset` or else the request's charset. */
  tryDecoding(
    bytes: Buffer,
    declared: string | undefined,
    fieldName: string | undefined,
    warn: Warn,
    lastResort?: string,
  ): DecodedText | undefined {
    const decode = (charset: string | false | undefined): DecodedText | undefined => {
      const text = charset ? decodeAs(bytes, charset) : undefined;
      return charset && text !== undefined ? { text, charset } : undefined;
    };
    const asDeclared = decode(declared);
    if (asDeclared) return asDeclared;
    if (declared) {
      warn('WRONG_CHARSET', `${describeText(fieldName)} is not valid ${declared}.`, fieldName);
    }
    const asUtf8 = decode('utf-8');
    if (asUtf8) return asUtf8;
    const fallback = this.chosenCharset ?? this.requestCharset;
    const decoded = (fallback === declared ? undefined : decode(fallback)) ?? decode(lastResort);
    if (decoded && !declared) {
      warn(
        'FALLBACK_CHARSET',
        `${describeText(fieldName)} is not UTF-8 and names no charset.`,
        fieldName,
      );
    }
    return decoded;
  }
}

function describeText(fieldName: string | undefined): string {
  return fieldName === undefined
    ? 'A name, a header or the body'
    : `The text in ${quote(fieldName)}`;
}

export function resolveCharset(
  label: string | undefined,
  warn: Warn,
  fieldName?: string,
): string | undefined {
  if (label === undefined) return undefined;
  const charset = findSentCharset(label);
  if (!charset) warn('UNKNOWN_CHARSET', `The charset ${quote(label)} is unknown.`, fieldName);
  return charset;
}
