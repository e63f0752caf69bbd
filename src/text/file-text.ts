import { malformed, type MultipartError } from '../errors';
import { decodeAs } from './charset';
import {
  decodeFallback,
  DEFAULT_FALLBACK,
  describeText,
  type Fallback,
  notValid,
} from './fallback';
import { decodeMixed } from './mixed-text';
import { isPlainlyNotWestern } from './western';
import { decodeUtf32, latinUtf16Order, looksLikeUtf16, looksLikeUtf32 } from './wide-text';

/** UTF-32's mark begins with UTF-16's, so it comes first. */
const MARKS: readonly (readonly [charset: string, mark: Buffer])[] = [
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-32le', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-32be', Buffer.of(0, 0, 0xfe, 0xff)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

export function findMark(bytes: Buffer): (typeof MARKS)[number] | undefined {
  return MARKS.find(([, mark]) => mark.equals(bytes.subarray(0, mark.length)));
}

/** Reads the content of one file as text, as often as it is asked to. */
export class FileText {
  private hasWarned = false;

  constructor(
    private readonly fieldName: string,
    /** The part's own charset. */
    private readonly declared: string | undefined,
    private readonly fallback: Fallback,
  ) {}

  /** Tries the byte-order mark, `known`, the part's charset, UTF-8, and then the fallback. */
  decode(content: Buffer, known: string | undefined): string {
    const [marked, mark] = findMark(content) ?? [];
    const bytes = content.subarray(mark?.length);
    // If text has a UTF-16 or UTF-32 mark but is not valid, no other charset can be right either.
    if (marked !== undefined && marked !== 'utf-8') return this.decodeStrictly(bytes, marked);
    if (known !== undefined) return this.decodeStrictly(bytes, marked ?? known);
    const charset = marked ?? this.declared ?? 'utf-8';
    const text = charset === 'utf-8' ? this.decodeIfWide(bytes) : decodeAs(bytes, charset);
    if (text !== undefined) return text;
    const utf8 = decodeAs(bytes, 'utf-8');
    if (utf8 === undefined) return this.decodeByFallback(bytes, charset);
    if (charset !== 'utf-8' && !this.hasWarned) {
      this.hasWarned = true;
      this.fallback.noteWrongCharset(this.fieldName, charset);
    }
    return utf8;
  }

  private decodeStrictly(bytes: Buffer, charset: string): string {
    const text = charset.startsWith('utf-32')
      ? decodeUtf32(bytes, charset)
      : decodeAs(bytes, charset);
    if (text === undefined) throw notValid(charset, this.fieldName);
    return text;
  }

  /** UTF-16 and UTF-32 without a mark are often valid UTF-8 too, so they are looked for first. */
  private decodeIfWide(bytes: Buffer): string | undefined {
    const isUtf32 = looksLikeUtf32(bytes);
    const order = isUtf32 ? undefined : latinUtf16Order(bytes);
    const text = order === undefined ? undefined : decodeAs(bytes, order);
    if (text !== undefined || !(isUtf32 || looksLikeUtf16(bytes))) return text;
    const { chosenCharset } = this.fallback;
    if (!chosenCharset) throw this.unknownCharset();
    return chosenCharset.startsWith('utf-16') ? this.decodeByFallback(bytes) : undefined;
  }

  private decodeByFallback(bytes: Buffer, failedCharset?: string): string {
    const { fallback, fieldName } = this;
    const { text, charset } = decodeFallback(bytes, fallback, fieldName, failedCharset);
    const isWestern = charset === DEFAULT_FALLBACK;
    const mixed = isWestern ? decodeMixed(bytes) : undefined;
    const isGuess = isWestern && mixed === undefined && fallback.chosenCharset === undefined;
    if (isGuess && isPlainlyNotWestern(text)) throw this.unknownCharset();
    if (!this.hasWarned) fallback.noteFallback(fieldName, charset);
    this.hasWarned = true;
    return mixed ?? text;
  }

  /** Code pages cannot be told apart reliably, least of all in short files. */
  private unknownCharset(): MultipartError {
    const { fieldName } = this;
    return malformed(
      `${describeText(fieldName)} is neither UTF-8 nor Western text, and names no charset. Save it ` +
        'as UTF-8, or have the server name its charset with text({ charset }) or fallbackCharset.',
      { fieldName },
    );
  }
}
