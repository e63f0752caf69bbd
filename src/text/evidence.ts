import { isAscii } from 'node:buffer';
import { ByteCollector } from '../bytes/byte-collector';
import { createChunkDecoder, decodeWhole } from './chunk-decoder';
import { DEFAULT_FALLBACK } from './fallback';
import { WESTERN_SAMPLE_SIZE, WORD_BEGINNING_SIZE } from './western';

/** What the choice of a text's charset depends on. */
export interface Evidence {
  isValidIn(charset: string): boolean;
  /** The text as Windows-1252, at least around its first byte that is not ASCII. */
  asWestern(): string;
}

/** The evidence of a text in memory. It keeps each result, so that nothing is decoded twice. */
export class WholeText implements Evidence {
  private readonly texts = new Map<string, string | undefined>();

  constructor(private readonly bytes: Buffer) {}

  textIn(charset: string): string | undefined {
    if (!this.texts.has(charset)) this.texts.set(charset, decodeWhole(this.bytes, charset));
    return this.texts.get(charset);
  }

  isValidIn(charset: string): boolean {
    return this.textIn(charset) !== undefined;
  }

  asWestern(): string {
    return this.textIn(DEFAULT_FALLBACK) ?? '';
  }
}

/** Gathers the evidence for these charsets in one pass, in bounded memory. */
export async function gatherEvidence(
  chunks: AsyncIterable<Buffer>,
  beginning: Buffer,
  charsets: string[],
): Promise<Evidence> {
  // Every byte is valid in Windows-1252.
  const doubtful = new Set(charsets.filter((charset) => charset !== DEFAULT_FALLBACK));
  const valid = new Map(Array.from(doubtful, (one) => [one, createChunkDecoder(one, beginning)]));
  const check = (chunk?: Buffer): void => {
    for (const [charset, decode] of valid) if (decode(chunk) === undefined) valid.delete(charset);
  };
  const sample = new ByteCollector();
  let before = Buffer.alloc(0);
  for await (const chunk of chunks) {
    check(chunk);
    if (sample.size >= WESTERN_SAMPLE_SIZE) continue;
    const start = sample.size > 0 ? 0 : firstHighByte(chunk);
    const ascii = chunk.subarray(Math.max(start - WORD_BEGINNING_SIZE, 0), start);
    before = Buffer.concat([before, ascii]).subarray(-WORD_BEGINNING_SIZE);
    if (start < chunk.length) sample.add(chunk, start);
  }
  check();
  return {
    isValidIn: (charset) => charset === DEFAULT_FALLBACK || valid.has(charset),
    asWestern: () => decodeWhole(Buffer.concat([before, sample.take()]), DEFAULT_FALLBACK) ?? '',
  };
}

/** The chunk's length if it is all ASCII. */
function firstHighByte(chunk: Buffer): number {
  return isAscii(chunk) ? chunk.length : chunk.findIndex((byte) => byte >= 0x80);
}
