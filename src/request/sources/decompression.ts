// Undoes a Content-Encoding with zlib, as a transport that wraps the compressed one. It applies
// backpressure in both directions, reports brotli's window for `maxMemory`, and rejects data that
// is much larger than its content.
import type { Transform } from 'node:stream';
import {
  brotliDecompressSync,
  createBrotliDecompress,
  createGunzip,
  createInflate,
  inflateSync,
  type Zlib,
} from 'node:zlib';
import { codeOf, malformed, MultipartError, quote } from '../../errors';
import type { ByteSink, Transport } from './transport';

type Decompressor = Transform & Zlib;

const DECOMPRESSORS = new Map<string, () => Decompressor>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

/**
 * Whether bytes that a platform has read are still compressed. Most platforms decompress them but
 * keep the header.
 */
export function isStillCompressed(bytes: Buffer, encoding: string): boolean {
  if (encoding.endsWith('gzip')) return bytes[0] === 0x1f && bytes[1] === 0x8b;
  if (!DECOMPRESSORS.has(encoding)) return true;
  if (bytes.toString('latin1', 0, 2) === '--') return false;
  try {
    const decompress = encoding === 'br' ? brotliDecompressSync : inflateSync;
    decompress(bytes, { maxOutputLength: 65536 });
    return true;
  } catch (error) {
    return codeOf(error) === 'ERR_BUFFER_TOO_LARGE';
  }
}

/**
 * Empty blocks are the slowest to decompress, and no real compressor doubles its input. So the
 * compressed bytes may be at most twice their content, plus this much.
 */
const MAX_SURPLUS = 256 * 1024;

function mostlyFiller(encoding: string): MultipartError {
  const message = `The ${encoding} data is over twice as large as what it holds. Send it uncompressed.`;
  return new MultipartError('BODY_TOO_LARGE', message);
}

/**
 * A brotli stream names its window size, up to 16 MB, in its first byte (RFC 7932, section 9.1).
 * The decompressor can fill the whole window before it gives any output.
 */
function brotliWindowSize(firstByte = 0): number {
  if ((firstByte & 1) === 0) return 2 ** 16;
  return 2 ** (17 + ((firstByte >> 1) & 7));
}

/** Decompresses a body, no faster than its consumer reads the result. */
export class DecompressingTransport implements Transport {
  /** Zero for gzip and deflate, whose window of 32 kB is too small to count. */
  windowSize = 0;
  private readonly decompressor: Decompressor;
  private hasInputEnded = false;

  constructor(
    private readonly compressed: Transport,
    private readonly encoding: string,
    /** Called before and after each chunk is decompressed. It may call `pause`. */
    private readonly onProgress: () => void,
  ) {
    const create = DECOMPRESSORS.get(encoding);
    if (!create) {
      const message = `The Content-Encoding ${quote(encoding)} is not supported. Use gzip, deflate, br or none.`;
      throw new MultipartError('UNSUPPORTED_ENCODING', message);
    }
    this.decompressor = create();
  }

  /** Whether zlib has input that it has not finished. */
  get isBusy(): boolean {
    const { writableLength, readableEnded } = this.decompressor;
    return !readableEnded && (writableLength > 0 || this.hasInputEnded);
  }

  start(sink: ByteSink): void {
    const { compressed, decompressor } = this;
    // The compressed data can end before the request does, and both must end.
    let openEnds = 2;
    let inputSize = 0;
    /** How much of the input must be compressed data. gzip may be padded with zeros. */
    let dataSize = 0;
    const onEnd = (): void => {
      if (--openEnds > 0) return;
      if (dataSize <= decompressor.bytesWritten) sink.end();
      else sink.fail(malformed(`The body goes on after the end of its ${this.encoding} data.`));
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
        if (this.encoding === 'br') this.windowSize ||= brotliWindowSize(chunk[0]);
        this.onProgress();
        const size = this.encoding.endsWith('gzip')
          ? chunk.findLastIndex(Boolean) + 1
          : chunk.length;
        if (size > 0) dataSize = inputSize + size;
        inputSize += chunk.length;
        if (decompressor.readableEnded) return;
        const surplus = decompressor.bytesWritten - 2 * (contentSize + decompressor.readableLength);
        if (surplus > MAX_SURPLUS) sink.fail(mostlyFiller(this.encoding));
        else if (!decompressor.write(chunk, this.onProgress)) compressed.pause();
      },
      end: () => {
        this.hasInputEnded = true;
        if (!decompressor.writableCorked) decompressor.end();
        onEnd();
      },
      fail: sink.fail.bind(sink),
    });
  }

  /** Stops the input as well as the output, so that the window stays empty. */
  pause(): void {
    const { decompressor } = this;
    decompressor.pause();
    if (!decompressor.writableCorked && !decompressor.writableEnded) decompressor.cork();
  }

  resume(): void {
    const { decompressor } = this;
    decompressor.resume().uncork();
    if (this.hasInputEnded && !decompressor.writableEnded) decompressor.end();
  }

  close(discardTimeout: number): void {
    this.decompressor.removeAllListeners('drain').destroy();
    this.compressed.close(discardTimeout);
  }
}
