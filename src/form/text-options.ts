import { checkOptions, wrongOption } from '../checks/option-checks';
import { findCharset } from '../text/charset';

/** The options of `text()`. */
export interface TextOptions {
  /**
   * The charset, if you know it. Only a byte-order mark overrides it. If the bytes are not valid in
   * it, the error is `MALFORMED_BODY`.
   * @default the part's charset, then UTF-8, then `fallbackCharset`
   */
  charset?: string;
}

function aCharset(value: unknown, name: string): string {
  const label = typeof value === 'string' ? value.toLowerCase() : '';
  const charset = /^utf-32(?:le|be)?$/.test(label) ? label : findCharset(label);
  if (charset === undefined) throw wrongOption(name, "a charset such as 'shift_jis'", value);
  return charset;
}

export function knownCharset(options: TextOptions = {}): string | undefined {
  return checkOptions(options, { charset: aCharset }, 'text()').charset;
}
