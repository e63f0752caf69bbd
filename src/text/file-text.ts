import { iterate, peek } from '../bytes/chunks';
import { malformed, type MultipartError, quote } from '../errors';
import { createChunkDecoder, decodeWhole } from './chunk-decoder';
import type { Fallback } from './fallback';
import { namedCharset } from './named-charset';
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

/** The options of one call, with standard names for their charsets. */
export interface Charsets {
  charset?: string | undefined;
  fallbackCharset?: string | false | undefined;
}

interface Candidate {
  charset: string;
  isFallback?: boolean;
}

/** Reads the content of one file as text, in the first charset that something names and that fits. */
export class FileText {
  private hasWarned = false;

  constructor(
    private readonly file: { readonly fieldName: string; readonly filename: string },
    /** The part's own charset. */
    private readonly declared: string | undefined,
    private readonly fallback: Fallback,
  ) {}

  decode(content: Buffer, options: Charsets): string {
    const [marked, mark] = findMark(content) ?? [];
    const bytes = content.subarray(mark?.length);
    const final = marked ?? options.charset;
    for (const candidate of this.candidates(bytes, final, options)) {
      const text = decodeWhole(bytes, candidate.charset);
      if (text === undefined) continue;
      if (final === undefined) this.warnOf(candidate);
      return text;
    }
    throw this.notText(final);
  }

  /**
   * Yields strings that add up to what `decode` returns. A byte near the end can rule out a charset,
   * so the content is read once to choose one, and again to decode it.
   */
  async *decodeInChunks(
    open: () => AsyncIterable<Buffer>,
    options: Charsets,
  ): AsyncGenerator<string> {
    const chunks = inSlices(open(), 0);
    const [first, nextChunk] = await peek(
      async () => (await chunks.next()).value,
      LONGEST_MARK + WIDE_SAMPLE_SIZE,
    );
    const [marked, { length: markSize } = []] = findMark(first) ?? [];
    const beginning = first.subarray(markSize);
    const final = marked ?? options.charset;

    let valid = this.candidates(beginning, final, options).map((candidate) => ({
      ...candidate,
      decode: createChunkDecoder(candidate.charset, beginning),
    }));
    for await (const chunk of inSlices(iterate(nextChunk), markSize)) {
      valid = valid.filter(({ decode }) => decode(chunk) !== undefined);
      if (valid.length === 0) break;
    }
    const chosen = valid.find(({ decode }) => decode() !== undefined);
    if (!chosen) throw this.notText(final);
    if (final === undefined) this.warnOf(chosen);

    const decode = createChunkDecoder(chosen.charset, beginning);
    const decodeOrThrow = (chunk?: Buffer): string => {
      const text = decode(chunk);
      if (text === undefined) throw this.notText(chosen.charset);
      return text;
    };
    for await (const chunk of inSlices(open(), markSize)) {
      const text = decodeOrThrow(chunk);
      if (text !== '') yield text;
    }
    const rest = decodeOrThrow();
    if (rest !== '') yield rest;
  }

  /** `final` is the charset of the byte-order mark, or else the one that the application gives. */
  private candidates(beginning: Buffer, final: string | undefined, options: Charsets): Candidate[] {
    if (final !== undefined) return [{ charset: final }];
    const named = new Set([this.declared, 'utf-8', namedCharset(beginning)]);
    const all: Candidate[] = [...named].flatMap((charset) => (charset ? { charset } : []));
    const fallback = options.fallbackCharset ?? this.fallback.chosenCharset;
    if (fallback && !named.has(fallback)) all.push({ charset: fallback, isFallback: true });

    // UTF-16 and UTF-32 without a mark are valid in most other charsets, but full of NULs there.
    if (looksLikeUtf32(beginning)) return [];
    const wide = latinUtf16Order(beginning) ?? (looksLikeUtf16(beginning) ? 'utf-16' : '');
    return all.filter(({ charset }) => charset.startsWith(wide));
  }

  private warnOf({ charset, isFallback }: Candidate): void {
    const { declared, fallback, file } = this;
    if (this.hasWarned) return;
    const isWrong = declared !== undefined && charset !== declared;
    if (isWrong) fallback.noteWrongCharset(file.fieldName, declared);
    if (isFallback) fallback.noteFallback(file.fieldName, charset);
    this.hasWarned = isWrong || isFallback === true;
  }

  private notText(charset: string | undefined): MultipartError {
    const { fieldName, filename } = this.file;
    const subject = `The file ${filename && `${quote(filename)} `}in ${quote(fieldName)}`;
    const fix =
      charset === undefined
        ? 'To read another charset, set fallbackCharset on the server.'
        : 'Its byte-order mark or the server names that charset, so fallbackCharset does not apply.';
    return malformed(
      `${subject} is not valid ${charset ?? 'UTF-8'} text. Save it as UTF-8 ("CSV UTF-8" in Excel). ${fix}`,
      { fieldName, filename },
    );
  }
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
