import { checkOptions, wrongOption } from '../checks/option-checks';
import { findCharset } from '../text/charset';
import type { Charsets } from '../text/file-text';

/** The options of `text()` and `textStream()`. */
export interface TextOptions {
  /**
   * The charset, if you know it. Only a byte-order mark overrides it. If the bytes are not valid in
   * it, the error is `MALFORMED_BODY`.
   * @default the part's charset, then UTF-8, then the one that the file names, then `fallbackCharset`
   */
  charset?: string;
  /**
   * The charset for text that is not UTF-8 and names no other, such as the one of your user's locale.
   * @default the option `fallbackCharset`
   */
  fallbackCharset?: string | false;
}

function aCharset(value: unknown, name: string): string {
  const label = typeof value === 'string' ? value.toLowerCase() : '';
  const charset = /^utf-32(?:le|be)?$/.test(label) ? label : findCharset(label);
  if (charset === undefined) throw wrongOption(name, "a charset such as 'shift_jis'", value);
  return charset;
}

export function aFallbackCharset(value: unknown, name: string): string | false {
  const charset = typeof value === 'string' ? findCharset(value) : undefined;
  if (value === false || charset) return charset ?? false;
  throw wrongOption(name, "false or a charset such as 'windows-1252'", value);
}

/** @internal */
export function charsetsIn(options: TextOptions = {}): Charsets {
  return checkOptions(options, { charset: aCharset, fallbackCharset: aFallbackCharset }, 'text()');
}
