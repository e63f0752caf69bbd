import { malformed, type MultipartError } from '../errors';
import type { DebugLog } from '../platform/debug-log';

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
  | 'UNQUOTED_SEMICOLON'
  | 'BROKEN_EXTENDED_VALUE'
  | 'ENCODED_WORD'
  | 'UNKNOWN_CHARSET'
  | 'WRONG_CHARSET'
  | 'FALLBACK_CHARSET'
  | 'TRANSFER_ENCODING'
  | 'TEXT_TRUNCATED';

/** A deviation from the standards that was accepted. With `strict`, it is a 400 instead. */
export interface Warning {
  /** What was accepted, as a code. */
  code: WarningCode;
  /** What was accepted, in English. */
  message: string;
  /** The form field where it happened. */
  fieldName?: string;
}

export type Warn = (code: WarningCode, message: string, fieldName?: string) => void;

/** Collects the warnings of one body. In strict mode it throws instead. */
export class WarningLog {
  /** The first warning that strict mode would have rejected. */
  firstDeviation: Warning | undefined = undefined;
  readonly warn: Warn = this.add.bind(this);
  private warnedOnce: Set<WarningCode> | undefined = undefined;

  constructor(
    private readonly isStrict: boolean,
    readonly list: Warning[],
    private readonly debug: DebugLog | undefined,
  ) {}

  warnOnce(code: WarningCode, message: string): void {
    if (this.warnedOnce?.has(code)) return;
    (this.warnedOnce ??= new Set()).add(code);
    this.add(code, message);
  }

  /** Records something that the standards allow, so strict mode does not reject it. */
  addNotice(notice: Warning): void {
    this.debug?.warning(notice);
    this.list.push(notice);
  }

  private add(code: WarningCode, message: string, fieldName?: string): void {
    const warning = fieldName === undefined ? { code, message } : { code, message, fieldName };
    this.debug?.warning(warning);
    if (this.isStrict) throw strictModeError(warning);
    this.firstDeviation ??= warning;
    this.list.push(warning);
  }
}

export function strictModeError({ message, fieldName }: Warning): MultipartError {
  return malformed(`${message} This server accepts only standard forms.`, { fieldName });
}
