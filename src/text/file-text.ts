import { iterate, peek } from '../bytes/chunks';
import { malformed, type MultipartError } from '../errors';
import { createChunkDecoder, MIXED } from './chunk-decoder';
import { type Evidence, gatherEvidence, WholeText } from './evidence';
import {
  DEFAULT_FALLBACK,
  describeText,
  type Fallback,
  fallbackCharsets,
  notValid,
} from './fallback';
import { namedCharset } from './named-charset';
import { isPlainlyNotWestern } from './western';
import { latinUtf16Order, looksLikeUtf16, looksLikeUtf32, WIDE_SAMPLE_SIZE } from './wide-text';

/** UTF-32's mark begins with UTF-16's, so it comes first. */
const MARKS: readonly (readonly [charset: string, mark: Buffer])[] = [
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-32le', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-32be', Buffer.of(0, 0, 0xfe, 0xff)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

const LONGEST_MARK = 4;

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

  decode(content: Buffer, known: string | undefined): string {
    const [marked, mark] = findMark(content) ?? [];
    const bytes = content.subarray(mark?.length);
    const whole = new WholeText(bytes);
    const charset = certainCharset(marked, known) ?? this.choose(bytes, marked, whole);
    return whole.textIn(charset) ?? this.reject(charset);
  }

  /**
   * Yields strings that add up to what `decode` returns. A byte near the end can decide the charset,
   * so the content is read once to choose it, and again to decode it.
   */
  async *decodeInChunks(
    open: () => AsyncIterable<Buffer>,
    known: string | undefined,
  ): AsyncGenerator<string> {
    const chunks = inSlices(open(), 0);
    const [first, nextChunk] = await peek(
      async () => (await chunks.next()).value,
      LONGEST_MARK + WIDE_SAMPLE_SIZE,
    );
    const [marked, { length: markSize } = []] = findMark(first) ?? [];
    const beginning = first.subarray(markSize);

    const certain = certainCharset(marked, known);
    const candidates = certain
      ? [certain]
      : [
          'utf-8',
          this.declared,
          latinUtf16Order(beginning),
          namedCharset(beginning),
          ...fallbackCharsets(this.fallback),
          MIXED,
        ];
    const evidence = await gatherEvidence(
      inSlices(iterate(nextChunk), markSize),
      beginning,
      candidates.filter((one) => one !== undefined),
    );
    const charset = certain ?? this.choose(beginning, marked, evidence);
    if (!evidence.isValidIn(charset)) this.reject(charset);

    const decode = createChunkDecoder(charset, beginning);
    for await (const chunk of inSlices(open(), markSize)) {
      const text = decode(chunk) ?? this.reject(charset);
      if (text !== '') yield text;
    }
    const rest = decode() ?? this.reject(charset);
    if (rest !== '') yield rest;
  }

  /**
   * Tries UTF-8's byte-order mark or the part's charset, then UTF-8, the file's own label and the
   * fallback.
   */
  private choose(beginning: Buffer, marked: string | undefined, evidence: Evidence): string {
    const charset = marked ?? this.declared ?? 'utf-8';
    const wide = charset === 'utf-8' ? this.chooseIfWide(beginning, evidence) : undefined;
    if (wide !== undefined) return wide;
    if (evidence.isValidIn(charset)) return charset;
    if (!evidence.isValidIn('utf-8')) {
      return this.chooseIfNamed(beginning, evidence) ?? this.chooseFallback(evidence);
    }
    if (!this.hasWarned) this.fallback.noteWrongCharset(this.fieldName, charset);
    this.hasWarned = true;
    return 'utf-8';
  }

  /** UTF-16 and UTF-32 without a mark are often valid UTF-8 too, so they are looked for first. */
  private chooseIfWide(beginning: Buffer, evidence: Evidence): string | undefined {
    const isUtf32 = looksLikeUtf32(beginning);
    const order = isUtf32 ? undefined : latinUtf16Order(beginning);
    if (order !== undefined && evidence.isValidIn(order)) return order;
    if (!(isUtf32 || looksLikeUtf16(beginning))) return undefined;
    const { chosenCharset } = this.fallback;
    if (!chosenCharset) throw this.unknownCharset();
    return chosenCharset.startsWith('utf-16') ? this.chooseFallback(evidence) : undefined;
  }

  private chooseIfNamed(beginning: Buffer, evidence: Evidence): string | undefined {
    const charset = this.fallback.chosenCharset === undefined ? namedCharset(beginning) : undefined;
    if (charset === undefined || !evidence.isValidIn(charset)) return undefined;
    // Every byte is valid in Windows-1252, so that label does not rule out UTF-8 with a stray byte.
    return charset === DEFAULT_FALLBACK && evidence.isValidIn(MIXED) ? undefined : charset;
  }

  private chooseFallback(evidence: Evidence): string {
    const { fallback, fieldName } = this;
    const charset =
      fallbackCharsets(fallback).find((one) => evidence.isValidIn(one)) ?? this.reject('UTF-8');
    const isWestern = charset === DEFAULT_FALLBACK;
    const isMixed = isWestern && evidence.isValidIn(MIXED);
    const isGuess = isWestern && !isMixed && fallback.chosenCharset === undefined;
    if (isGuess && isPlainlyNotWestern(evidence.asWestern())) throw this.unknownCharset();
    if (!this.hasWarned) fallback.noteFallback(fieldName, charset);
    this.hasWarned = true;
    return isMixed ? MIXED : charset;
  }

  private reject(charset: string): never {
    throw notValid(charset, this.fieldName);
  }

  /** Code pages cannot be told apart reliably, least of all in short files. */
  private unknownCharset(): MultipartError {
    const { fieldName } = this;
    return malformed(
      `${describeText(fieldName)} is neither UTF-8 nor Windows-1252, and names no charset. Save it ` +
        'as UTF-8, or have the server name its charset with text({ charset }) or fallbackCharset.',
      { fieldName },
    );
  }
}

/** If text has a UTF-16 or UTF-32 mark but is not valid, no other charset can be right either. */
function certainCharset(marked: string | undefined, known: string | undefined): string | undefined {
  return marked === 'utf-8' && known === undefined ? undefined : (marked ?? known);
}

const SLICE_SIZE = 64 * 1024;

/** Skips the first bytes, and cuts up large chunks, so that no string is large. */
async function* inSlices(
  chunks: AsyncIterable<Buffer>,
  skipped: number,
): AsyncGenerator<Buffer, undefined> {
  let start = skipped;
  for await (const chunk of chunks) {
    for (let at = start; at < chunk.length; at += SLICE_SIZE) {
      yield chunk.subarray(at, at + SLICE_SIZE);
    }
    start = Math.max(start - chunk.length, 0);
  }
}
