import { malformed, MultipartError, quote } from '../errors';
import {
  decodeAs,
  type DecodedText,
  decodeFallback,
  describeText,
  type Fallback,
  findCharset,
} from '../text/charset';
import { parametersOf } from './headers/content-type';
import { headerAllowance, headersTooCostly } from './headers/header-cost';

/** Every value of {@link Warning.code}. */
export type WarningCode =
  | 'LONG_BOUNDARY'
  | 'BARE_LINE_FEED'
  | 'BYTE_ORDER_MARK'
  | 'STRAY_COMMA'
  | 'REPEATED_DELIMITER'
  | 'WRONG_DISPOSITION'
  | 'CHARSET_AS_ENCODING'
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
  readonly fallbackCharset?: string | false;
  readonly maxTotalFieldSize: number;
  readonly decodeFilenames: boolean;
  /** Says which names are files even without a filename. */
  readonly files?: { declares(fieldName: string): boolean };
  /** Says which parts are fields even with a filename. */
  readonly coercion?: { takesJson(fieldName: string, type: string | undefined): boolean };
}

/** What the parts of one body share, however deeply they are nested. */
export class ParseContext implements Fallback {
  partCount = 0;
  largestHead = 0;
  /** The headers so far, as they count toward their allowance. */
  headerCost = 0;
  /** Set by a `_charset_` field, for all that follows it (RFC 7578, section 4.6). */
  formCharset: string | undefined = undefined;
  /** The first warning that `strict` would have refused. */
  firstDeparture: Warning | undefined = undefined;
  /** A charset that the request names in place of a Content-Encoding. */
  encodingCharset: string | undefined = undefined;
  /** Bytes that are kept beside their text, for `field.bytes()`. */
  keptTextSize = 0;
  readonly warn: Warn = this.report.bind(this);
  private readonly maxHeaderCost: number;
  private declared: { charset: string | undefined } | undefined = undefined;
  private warnedOnce: Set<WarningCode> | undefined = undefined;

  constructor(
    readonly settings: ParserSettings,
    private readonly contentType: string,
    readonly warnings: Warning[] = [],
  ) {
    this.maxHeaderCost = headerAllowance(settings.maxParts, settings.maxHeaderSize);
  }

  private report(code: WarningCode, message: string, fieldName?: string): void {
    const warning = fieldName === undefined ? { code, message } : { code, message, fieldName };
    if (this.settings.strict) throw strictModeError(warning);
    this.firstDeparture ??= warning;
    this.warnings.push(warning);
  }

  warnOnce(code: WarningCode, message: string): void {
    if (this.warnedOnce?.has(code)) return;
    (this.warnedOnce ??= new Set()).add(code);
    this.warn(code, message);
  }

  get chosenCharset(): string | false | undefined {
    return this.settings.fallbackCharset;
  }

  /** Libraries write a default there whatever they send, so it never comes before UTF-8. */
  get requestCharset(): string | undefined {
    if (!this.declared) {
      const label = parametersOf(this.contentType).get('charset');
      const charset = label === undefined ? this.encodingCharset : findCharset(label);
      this.declared = { charset: charset?.startsWith('utf-') ? undefined : charset };
    }
    return this.declared.charset;
  }

  /** A file's charset is no matter of the form's standard, so `strict` has no say. */
  noteFallback(fieldName: string, charset: string): void {
    const message = `${describeText(fieldName)} is not UTF-8, and was read as ${charset}.`;
    this.warnings.push({ code: 'FALLBACK_CHARSET', message, fieldName });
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
  decodeText(bytes: Buffer, charset?: string, fieldName?: string, warn = this.warn): DecodedText {
    if (charset !== undefined) {
      const text = decodeAs(bytes, charset);
      if (text !== undefined) return { text, charset };
      warn('WRONG_CHARSET', `${describeText(fieldName)} is not valid ${charset}.`, fieldName);
    }
    const text = decodeAs(bytes, 'utf-8');
    if (text !== undefined) return { text, charset: 'utf-8' };
    const decoded = decodeFallback(bytes, this, fieldName);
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
  const charset = findCharset(label);
  if (!charset) warn('UNKNOWN_CHARSET', `The charset ${quote(label)} is unknown.`, fieldName);
  return charset;
}

export function strictModeError({ message, fieldName }: Warning): MultipartError {
  return malformed(`${message} This server accepts only standard forms.`, { fieldName });
}

export function tooManyParts(limit: number): MultipartError {
  const message = `The body has more parts than the limit of ${limit}. Send fewer.`;
  return new MultipartError('TOO_MANY_PARTS', message, { limit });
}
