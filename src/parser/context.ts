import { malformed, MultipartError, quote } from '../errors';
import { decodeAs, decodeFallback, describeText, findCharset } from '../text/charset';
import { headerAllowance, headersTooCostly } from './headers/header-cost';

/** Every value of {@link Warning.code}. */
export type WarningCode =
  | 'LONG_BOUNDARY'
  | 'BARE_LINE_FEED'
  | 'FOLDED_HEADER'
  | 'REPEATED_HEADER'
  | 'INVALID_TYPE'
  | 'UNESCAPED_QUOTE'
  | 'BROKEN_EXTENDED_VALUE'
  | 'ENCODED_WORD'
  | 'UNKNOWN_CHARSET'
  | 'WRONG_CHARSET'
  | 'FALLBACK_CHARSET'
  | 'TRANSFER_ENCODING'
  | 'TEXT_TRUNCATED';

/** A departure from the standards that was tolerated. With `strict`, it is a 400 instead. */
export interface Warning {
  /** What was tolerated, for programs. */
  code: WarningCode;
  /** What was tolerated, for people. */
  message: string;
  /** The form field where it happened. */
  fieldName?: string;
}

export type Warn = (code: WarningCode, message: string, fieldName?: string) => void;

export interface ParserSettings {
  readonly maxParts: number;
  readonly maxHeaderSize: number;
  readonly strict: boolean;
  readonly fallbackCharset: string | false;
  readonly decodeFilenames: boolean;
  /** Says which names are files even without a filename. */
  readonly files?: { declares(fieldName: string): boolean };
}

/** What the parts of one body share, however deeply they are nested. */
export class ParseContext {
  partCount = 0;
  largestHead = 0;
  /** The headers so far, as they count toward their allowance. */
  headerCost = 0;
  /** Set by a `_charset_` field, for all that follows it (RFC 7578, section 4.6). */
  formCharset: string | undefined = undefined;
  readonly warn: Warn = this.report.bind(this);
  private readonly maxHeaderCost: number;

  constructor(
    readonly settings: ParserSettings,
    readonly warnings: Warning[] = [],
  ) {
    this.maxHeaderCost = headerAllowance(settings.maxParts, settings.maxHeaderSize);
  }

  private report(code: WarningCode, message: string, fieldName?: string): void {
    const warning = fieldName === undefined ? { code, message } : { code, message, fieldName };
    if (this.settings.strict) throw refusalOf(warning);
    this.warnings.push(warning);
  }

  countPart(): void {
    if (++this.partCount > this.settings.maxParts) throw tooManyParts(this.settings.maxParts);
  }

  countHeaderCost(cost: number): void {
    this.headerCost += cost;
    if (this.headerCost > this.maxHeaderCost) throw headersTooCostly(this.maxHeaderCost);
  }

  setFormCharset(label: string): void {
    const charset = label === '' ? undefined : resolveCharset(label, this.warn, '_charset_');
    // As in HTML, a form never is UTF-16: its headers could not be read.
    if (charset !== undefined) this.formCharset = charset.startsWith('utf-16') ? 'utf-8' : charset;
  }

  /** Goes by `charset`, then UTF-8, then the fallback. No byte is ever replaced. */
  decodeText(bytes: Buffer, charset?: string, fieldName?: string, warn = this.warn): string {
    if (charset !== undefined) {
      const text = decodeAs(bytes, charset);
      if (text !== undefined) return text;
      warn('WRONG_CHARSET', `${describeText(fieldName)} is not valid ${charset}.`, fieldName);
    }
    const utf8 = decodeAs(bytes, 'utf-8');
    if (utf8 !== undefined) return utf8;
    const text = decodeFallback(bytes, this.settings.fallbackCharset, fieldName);
    if (charset === undefined) {
      const message = `${describeText(fieldName)} is not UTF-8 and names no charset.`;
      warn('FALLBACK_CHARSET', message, fieldName);
    }
    return text;
  }
}

export function resolveCharset(
  label: string | undefined,
  warn: Warn,
  fieldName?: string,
): string | undefined {
  if (label === undefined) return undefined;
  const charset = findCharset(label);
  if (!charset) warn('UNKNOWN_CHARSET', `The charset ${quote(label)} is unknown.`, fieldName);
  return charset;
}

export function refusalOf({ message, fieldName }: Warning): MultipartError {
  return malformed(`${message} This server accepts only standard forms.`, { fieldName });
}

export function tooManyParts(limit: number): MultipartError {
  const message = `The body has more parts than the limit of ${limit}. Send fewer.`;
  return new MultipartError('TOO_MANY_PARTS', message, { limit });
}
