import { malformed, MultipartError, quote } from '../errors';
import { CR, EQUALS, hexValue, isBlank, LF } from '../text/ascii';
import type { PartHead } from './headers/part-head';

/** Decodes a part's content as it streams, and hands each piece to the `emit` it was made with. */
export interface TransferDecoder {
  write(bytes: Buffer): void;
  end(): void;
}

type Emit = (bytes: Buffer) => void;

/** Undefined for the encodings that change nothing. */
export function createTransferDecoder(head: PartHead, emit: Emit): TransferDecoder | undefined {
  switch (head.transferEncoding) {
    case undefined:
    case '':
    case '7bit':
    case '8bit':
    case 'binary':
      return undefined;
    case 'base64':
      return new Base64Decoder(head.name, emit);
    case 'quoted-printable':
      return new QuotedPrintableDecoder(emit);
    default:
      throw new MultipartError(
        'UNSUPPORTED_ENCODING',
        `The Content-Transfer-Encoding ${quote(head.transferEncoding)} is not supported. ` +
          'Send the content as it is.',
        { fieldName: head.name },
      );
  }
}

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const SEXTETS = Int8Array.from({ length: 256 }, (_, byte) =>
  ALPHABET.indexOf(String.fromCharCode(byte)),
);

/** Node's own decoder skips invalid characters, which would silently corrupt a file. */
class Base64Decoder implements TransferDecoder {
  private bits = 0;
  private bitCount = 0;

  constructor(
    private readonly fieldName: string,
    private readonly emit: Emit,
  ) {}

  write(bytes: Buffer): void {
    const output = Buffer.allocUnsafe(bytes.length);
    let size = 0;
    let at = 0;
    for (; at < bytes.length; at++) {
      const byte = bytes[at] ?? 0;
      const sextet = SEXTETS[byte] ?? -1;
      if (sextet >= 0) {
        this.bits = ((this.bits & 0xff) << 6) | sextet;
        this.bitCount += 6;
        if (this.bitCount >= 8) output[size++] = this.bits >> (this.bitCount -= 8);
      } else if (byte === EQUALS && this.bitCount !== 6) {
        this.bitCount = 0;
      } else if (byte !== CR && byte !== LF && !isBlank(byte)) {
        break;
      }
    }
    if (size > 0) this.emit(output.subarray(0, size));
    if (at < bytes.length) throw this.invalid();
  }

  end(): void {
    if (this.bitCount === 6) throw this.invalid();
  }

  private invalid(): MultipartError {
    const { fieldName } = this;
    return malformed(`The content of ${quote(fieldName)} is not valid base64.`, { fieldName });
  }
}

const MAX_LINE_LENGTH = 76;

const UNFINISHED = -1;

/** RFC 2045, section 6.7. An equals sign that starts no escape stays, as that section advises. */
class QuotedPrintableDecoder implements TransferDecoder {
  /** An unfinished escape or soft line break, starting at its equals sign. */
  private held: Buffer | undefined = undefined;

  constructor(private readonly emit: Emit) {}

  write(chunk: Buffer): void {
    const bytes = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    const output = Buffer.allocUnsafe(bytes.length);
    let size = 0;
    let at = 0;
    while (at < bytes.length) {
      const byte = bytes[at] ?? 0;
      const length = byte === EQUALS ? sequenceLength(bytes, at) : 1;
      if (length === UNFINISHED) break;
      if (length === 1) output[size++] = byte;
      else if (bytes[at + length - 1] !== LF) {
        output[size++] = hexValue(bytes[at + 1]) * 16 + hexValue(bytes[at + 2]);
      }
      at += length;
    }
    this.held = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
    if (size > 0) this.emit(output.subarray(0, size));
  }

  end(): void {
    // A final lone equals sign is a soft line break, whose line end belongs to the delimiter.
    if (this.held && this.held.length > 1) this.emit(this.held);
  }
}

/** The length of the escape or soft line break at an equals sign, or 1 if it starts neither. */
function sequenceLength(bytes: Buffer, start: number): number {
  let at = start + 1;
  if (at < bytes.length && hexValue(bytes[at]) >= 0) {
    if (at + 1 === bytes.length) return UNFINISHED;
    return hexValue(bytes[at + 1]) >= 0 ? 3 : 1;
  }
  const stop = Math.min(bytes.length, start + MAX_LINE_LENGTH);
  while (at < stop && isBlank(bytes[at])) at++;
  if (at < stop && bytes[at] === CR) at++;
  if (at === bytes.length) return UNFINISHED;
  return bytes[at] === LF ? at + 1 - start : 1;
}
