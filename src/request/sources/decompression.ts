import type { Transform } from 'node:stream';
import * as zlib from 'node:zlib';
import { codeOf, malformed, MultipartError, quote } from '../../errors';
import type { ByteSink, Transport } from './transport';

type Decompressor = Transform & zlib.Zlib;

const DECOMPRESSORS = new Map<string, () => Decompressor>([
  ['gzip', zlib.createGunzip],
  ['x-gzip', zlib.createGunzip],
  ['deflate', zlib.createInflate],
  ['br', zlib.createBrotliDecompress],
]);

/** Whether bytes that a platform has read are still compressed. Most undo it but keep the header. */
export function isStillCompressed(bytes: Buffer, encoding: string): boolean {
  if (encoding.endsWith('gzip')) return bytes[0] === 0x1f && bytes[1] === 0x8b;
  if (!DECOMPRESSORS.has(encoding)) return true;
  if (bytes.toString('latin1', 0, 2) === '--') return false;
  try {
    const decompress = encoding === 'br' ? zlib.brotliDecompressSync : zlib.inflateSync;
    decompress(bytes, { maxOutputLength: 65536 });
    return true;
  } catch (error) {
    return codeOf(error) === 'ERR_BUFFER_TOO_LARGE';
  }
}

/**
 * Blocks that hold nothing are the slowest to decompress, and no compressor doubles its input. So
 * the compressed bytes may exceed twice their content only by this much.
 */
const MAX_SURPLUS = 256 * 1024;

function mostlyFiller(encoding: string): MultipartError {
  const message = `The ${encoding} data is over twice as large as what it holds. Send it uncompressed.`;
  return new MultipartError('BODY_TOO_LARGE', message);
}

/** Undoes a Content-Encoding, no faster than the result is taken. */
export class DecompressingTransport implements Transport {
  private readonly decompressor: Decompressor;

  constructor(
    private readonly compressed: Transport,
    private readonly encoding: string,
  ) {
    const create = DECOMPRESSORS.get(encoding);
    if (!create) {
      const message = `The Content-Encoding ${quote(encoding)} is not supported. Use gzip, deflate, br or none.`;
      throw new MultipartError('UNSUPPORTED_ENCODING', message);
    }
    this.decompressor = create();
  }

  start(sink: ByteSink): void {
    const { compressed, decompressor } = this;
    // The compressed data can end before the request does, and both must end.
    let openEnds = 2;
    const onEnd = (): void => {
      if (--openEnds === 0) sink.end();
    };
    let contentSize = 0;
    decompressor
      .on('data', (chunk: Buffer) => {
        contentSize += chunk.length;
        sink.data(chunk);
      })
      .on('drain', compressed.resume.bind(compressed))
      .on('end', () => {
        compressed.resume();
        onEnd();
      })
      .on('error', (cause) => {
        sink.fail(malformed(`The body is not valid ${this.encoding} data.`, { cause }));
      });
    compressed.start({
      data: (chunk) => {
        if (decompressor.readableEnded) return;
        const surplus = decompressor.bytesWritten - 2 * (contentSize + decompressor.readableLength);
        if (surplus > MAX_SURPLUS) sink.fail(mostlyFiller(this.encoding));
        else if (!decompressor.write(chunk)) compressed.pause();
      },
      end: () => {
        decompressor.end();
        onEnd();
      },
      fail: sink.fail.bind(sink),
    });
  }

  pause(): void {
    this.decompressor.pause();
  }

  resume(): void {
    this.decompressor.resume();
  }

  close(discardTimeout: number): void {
    this.decompressor.removeAllListeners('drain').destroy();
    this.compressed.close(discardTimeout);
  }
}
