/** HTTP defines header text as Latin-1, and the Encoding Standard reads that as this charset. */
export const HEADER_CHARSET = 'windows-1252';

/** What a file's request says of text that is not UTF-8. */
export interface Fallback {
  /** The option `fallbackCharset`, if it was set. */
  readonly chosenCharset: string | false | undefined;
  noteFallback(fieldName: string, charset: string): void;
  noteWrongCharset(fieldName: string, charset: string): void;
}

/** For a file that came in no request. */
export const NO_FALLBACK: Fallback = {
  chosenCharset: undefined,
  noteFallback: () => undefined,
  noteWrongCharset: () => undefined,
};
