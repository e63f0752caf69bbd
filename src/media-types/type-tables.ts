import type * as MagicBytes from 'magic-bytes.js';
import type * as MimeTypes from 'mime-types';
import { isTextual } from './media-type';

interface TypeTables {
  magicBytes: typeof MagicBytes;
  mimeTypes: typeof MimeTypes;
}

let tables: TypeTables | undefined;

/**
 * The two libraries behind `verifyContent`. They would slow the start of every app by a third or
 * more, so they are loaded when that option is set.
 */
export function loadTypeTables(): TypeTables {
  return (tables ??= {
    /* eslint-disable @typescript-eslint/no-require-imports -- see above */
    magicBytes: require('magic-bytes.js') as typeof MagicBytes,
    mimeTypes: require('mime-types') as typeof MimeTypes,
    /* eslint-enable @typescript-eslint/no-require-imports */
  });
}

/** Text formats whose type does not say so. */
const OTHER_TEXT =
  /^(?:application\/(?:x-)?(?:sql|subrip|toml|sh|tex|latex|ndjson)|message\/rfc822)$/;

/** The type that an extension stands for, if it is a text format. */
export function textTypeOf(extension: string): string | undefined {
  const { mimeTypes } = loadTypeTables();
  const type = mimeTypes.lookup(extension);
  return type && (isTextual(type) || mimeTypes.charset(type) || OTHER_TEXT.test(type))
    ? type
    : undefined;
}
