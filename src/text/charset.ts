import { isAscii, isUtf8, transcode } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { decode as decodeWithIconv, encodingExists } from 'iconv-lite';
import { charsetWithoutIcu, withControls } from './without-icu';

/** Creating a decoder takes far longer than decoding a header. Only valid labels are cached. */
const decoders = new Map<string, TextDecoder>();

/** Charsets that Node does not decode as the Encoding Standard says, with iconv-lite's names for them. */
const ICONV_NAMES = new Map([
  ['euc-kr', 'cp949'],
  ['big5', 'big5hkscs'],
  ['ibm866', 'cp866'],
  ['iso-8859-16', 'iso885916'],
  ['koi8-u', 'koi8ru'],
  ['windows-1255', 'cp1255'],
]);

export const ASCII = 'us-ascii';
/** Each byte as its own code point. No label leads here, since the standard reads it as Windows-1252. */
export const LATIN1 = 'latin1';

function decoderFor(label: string): TextDecoder {
  const key = label.trim().toLowerCase();
  const decoder = decoders.get(key) ?? new TextDecoder(key, { fatal: true });
  decoders.set(key, decoder);
  return decoder;
}

/** The standard name for a charset label, or undefined if it is unknown. */
export function findCharset(label: string): string | undefined {
  if (label === 'utf-8' || label === 'UTF-8') return 'utf-8';
  const name = label.trim().toLowerCase();
  if (ICONV_NAMES.has(name)) return name;
  try {
    return decoderFor(name).encoding;
  } catch {
    return charsetWithoutIcu(name);
  }
}

/**
 * Like `findCharset`, for a label that a client has put on its text. The standard reads the label ASCII
 * as Windows-1252, but clients that default to that label mostly send UTF-8.
 */
export function findSentCharset(label: string): string | undefined {
  return /^\s*(?:(?:us-)?ascii|ansi_x3\.4-1968)\s*$/i.test(label) ? ASCII : findCharset(label);
}

const iconvNames = new Map<string, string | undefined>(ICONV_NAMES);

/** iconv-lite's name for a charset, if Node decodes it wrongly or not at all. */
export function iconvNameOf(charset: string): string | undefined {
  if (!iconvNames.has(charset)) {
    const isMissing = decodeWithNode(Buffer.from('text'), charset) === undefined;
    iconvNames.set(charset, isMissing && encodingExists(charset) ? charset : undefined);
  }
  return iconvNames.get(charset);
}

/** Checks what iconv-lite has made of these bytes. It writes U+FFFD for a bad one. */
export function fromIconv(text: string, bytes: Buffer, charset: string): string | undefined {
  const isMissingInNode = charset.startsWith('windows-') && !ICONV_NAMES.has(charset);
  const result = isMissingInNode ? withControls(text, bytes) : text;
  return result.includes('\ufffd') ? undefined : result;
}

/** Returns undefined if the bytes are not valid in that charset. */
export function decodeAs(bytes: Buffer, charset: string): string | undefined {
  if (charset === 'utf-8') return isUtf8(bytes) ? decodeUtf8(bytes) : undefined;
  if (charset === LATIN1) return bytes.toString('latin1');
  if (charset === ASCII) return isAscii(bytes) ? bytes.toString('latin1') : undefined;
  const iconvName = iconvNameOf(charset);
  if (iconvName) return fromIconv(decodeWithIconv(bytes, iconvName), bytes, charset);
  const text = decodeWithNode(bytes, nodeLabelOf(charset, bytes));
  return charset === 'shift_jis' && text ? unswapControls(text) : text;
}

/** The label under which Node decodes text that begins with these bytes as the standard says. */
export function nodeLabelOf(charset: string, bytes: Buffer): string {
  // The label "utf-16" leaves the byte order to the byte-order mark.
  if (charset === 'utf-16le' && bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // The standard decodes GBK as its superset GB18030.
  return charset === 'gbk' ? 'gb18030' : charset;
}

function decodeWithNode(bytes: Buffer, label: string): string | undefined {
  try {
    const decoder = decoderFor(label);
    // Without `stream`, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    // The decoder may have stopped in the middle of a character.
    decoders.delete(label);
    return undefined;
  }
}

/**
 * Node's Shift_JIS follows IBM in swapping Ctrl-Z, which ends some Windows files, with two other
 * controls.
 */
export function unswapControls(text: string): string {
  if (!['\x1a', '\x1c', '\x7f'].some((control) => text.includes(control))) return text;
  const swapped = decodeWithNode(Buffer.of(0x1a, 0x1c, 0x7f), 'shift_jis') ?? '';
  const [asSub, asSeparator, asDelete] = Buffer.from(swapped);
  const units = Buffer.from(text, 'utf16le');
  for (let at = 0; at < units.length; at += 2) {
    if (units[at + 1] !== 0) continue;
    const unit = units[at];
    if (unit === asSub) units[at] = 0x1a;
    else if (unit === asSeparator) units[at] = 0x1c;
    else if (unit === asDelete) units[at] = 0x7f;
  }
  return units.toString('utf16le');
}

/** From this size on, it is faster to validate text before decoding it. */
export const LONG_TEXT = 16 * 1024;

/** V8's own decoder is several times slower on long text that is not ASCII. */
function decodeUtf8(bytes: Buffer): string {
  if (bytes.length < LONG_TEXT || isAscii(bytes)) return bytes.toString();
  return transcode(bytes, 'utf8', 'utf16le').toString('utf16le');
}
