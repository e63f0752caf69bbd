import { EQUALS, PERCENT, UNDERSCORE, unescapeHex } from '../../text/ascii';
import { ASCII, decodeAs, findSentCharset } from '../../text/charset';
import { HEADER_CHARSET } from '../../text/fallback';
import type { Warn } from '../warnings';
import type { HeaderParameters } from './parameters';

/** The field name in a Content-Disposition's parameters. */
export function nameIn(parameters: HeaderParameters, warn: Warn): string | undefined {
  const plain = parameters.get('name');
  if (plain !== undefined) return decodePlain(plain, warn);
  const extended = extendedValue(parameters, 'name');
  return extended === undefined ? undefined : (decodeExtended(extended, warn) ?? extended);
}

/** The filename in a Content-Disposition's parameters. */
export function filenameIn(
  parameters: HeaderParameters,
  percentDecode: boolean,
  warn: Warn,
): string | undefined {
  const extended = extendedValue(parameters, 'filename');
  const decoded = extended === undefined ? undefined : decodeExtended(extended, warn);
  const plain = parameters.get('filename');
  if (decoded || plain === undefined) return decoded ?? extended;
  if (percentDecode && plain.includes('%')) {
    return decodeAs(unescapeHex(Buffer.from(plain), PERCENT), 'utf-8') ?? decodePlain(plain, warn);
  }
  return decodePlain(plain, warn);
}

function decodePlain(value: string, warn: Warn): string {
  const words = value.startsWith('=?') ? decodeWords(value, warn) : undefined;
  if (words !== undefined) {
    warn('ENCODED_WORD', 'A name is written as an e-mail encoded word.');
    return words;
  }
  // Browsers escape these three and nothing else, not even the percent sign.
  return value.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

/** `key*`, or the numbered pieces `key*0`, `key*1*`… of RFC 2231 joined into that form. */
function extendedValue(parameters: HeaderParameters, key: string): string | undefined {
  const whole = parameters.get(`${key}*`);
  if (whole !== undefined) return whole;
  let joined: string | undefined;
  for (let index = 0; ; index++) {
    const encoded = parameters.get(`${key}*${index}*`);
    const piece = encoded ?? parameters.get(`${key}*${index}`)?.replaceAll('%', '%25');
    if (piece === undefined) return joined;
    joined = (joined ?? (encoded === undefined ? "utf-8''" : '')) + piece;
  }
}

/** RFC 8187: `charset'language'percent-encoded`. */
function decodeExtended(value: string, warn: Warn): string | undefined {
  const [, label, encoded = ''] = /^([^']*)'[^']*'(.*)$/s.exec(value) ?? [];
  const charset = label === undefined ? undefined : findSentCharset(label || 'utf-8');
  const isWellFormed = charset && !/%(?![\da-f]{2})/i.test(encoded);
  const text = isWellFormed
    ? decodeLabelled(unescapeHex(Buffer.from(encoded), PERCENT), charset, warn)
    : undefined;
  if (text === undefined) warn('BROKEN_EXTENDED_VALUE', 'A name* or filename* cannot be decoded.');
  return text;
}

/** RFC 2047. Undefined unless the value is made wholly of valid encoded words. */
function decodeWords(value: string, warn: Warn): string | undefined {
  const word = /=\?([^?]+)\?([bq])\?([^?]*)\?=[ \t]*/iy;
  // Adjacent words in the same charset are joined first, because some encoders split a character
  // between two words.
  const runs: { charset: string; pieces: Buffer[] }[] = [];
  while (word.lastIndex < value.length) {
    const [, label = '', encoding = '', text = ''] = word.exec(value) ?? [];
    const charset = findSentCharset(label);
    const isBase64 = encoding.toLowerCase() === 'b';
    if (!charset || (isBase64 && /[^a-z\d+/=]/i.test(text))) return undefined;
    const bytes = isBase64
      ? Buffer.from(text, 'base64')
      : unescapeHex(Buffer.from(text), EQUALS, UNDERSCORE);
    const run = runs.at(-1);
    if (run?.charset === charset) run.pieces.push(bytes);
    else runs.push({ charset, pieces: [bytes] });
  }
  let joined = '';
  for (const { charset, pieces } of runs) {
    const text = decodeLabelled(Buffer.concat(pieces), charset, warn);
    if (text === undefined) return undefined;
    joined += text;
  }
  return joined;
}

function decodeLabelled(bytes: Buffer, charset: string, warn: Warn): string | undefined {
  const text = decodeAs(bytes, charset);
  if (text !== undefined || charset !== ASCII) return text;
  warn('WRONG_CHARSET', `A name is not valid ${ASCII}.`);
  return decodeAs(bytes, 'utf-8') ?? decodeAs(bytes, HEADER_CHARSET);
}
