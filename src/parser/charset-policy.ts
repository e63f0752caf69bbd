import { quote } from '../errors';
import { decodeAs, findCharset, findSentCharset } from '../text/charset';
import { type DecodedText, decodeFallback, describeText, type Fallback } from '../text/fallback';
import { parametersOf } from './headers/content-type';
import type { Warn, WarningLog } from './warnings';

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

  /** Tries `charset`, then UTF-8, then the fallback. No byte is ever replaced. */
  decodeText(
    bytes: Buffer,
    charset?: string,
    fieldName?: string,
    warn = this.log.warn,
  ): DecodedText {
    if (charset !== undefined) {
      const text = decodeAs(bytes, charset);
      if (text !== undefined) return { text, charset };
      warn('WRONG_CHARSET', `${describeText(fieldName)} is not valid ${charset}.`, fieldName);
    }
    const text = decodeAs(bytes, 'utf-8');
    if (text !== undefined) return { text, charset: 'utf-8' };
    const decoded = decodeFallback(bytes, this, fieldName, charset);
    if (charset === undefined) {
      const message = `${describeText(fieldName)} is not UTF-8 and names no charset.`;
      warn('FALLBACK_CHARSET', message, fieldName);
    }
    return decoded;
  }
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
