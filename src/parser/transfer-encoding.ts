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

/** Node's own decoder skips what it cannot read, and that would corrupt a file in silence. */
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

/** RFC 2045, section 6.7. An equals sign that starts no escape stays, as that section advises. */
class QuotedPrintableDecoder implements TransferDecoder {
  /** An escape or soft line break that has begun, from its equals sign on. */
  private held: number[] = [];

  constructor(private readonly emit: Emit) {}

  write(bytes: Buffer): void {
    const output = Buffer.allocUnsafe(this.held.length + bytes.length);
    let size = 0;
    for (const byte of bytes) {
      if (this.held.length > 0) {
        const high = hexValue(this.held[1]);
        if (high >= 0 && hexValue(byte) >= 0) {
          output[size++] = high * 16 + hexValue(byte);
          this.held = [];
          continue;
        }
        if (high < 0 && this.continuesWith(byte)) continue;
        for (const literal of this.held) output[size++] = literal;
        this.held = [];
      }
      if (byte === EQUALS) this.held.push(byte);
      else output[size++] = byte;
    }
    if (size > 0) this.emit(output.subarray(0, size));
  }

  end(): void {
    // A last lone equals sign is a soft break whose line end belongs to the delimiter.
    if (this.held.length > 1) this.emit(Buffer.from(this.held));
  }

  private continuesWith(byte: number): boolean {
    if (byte === LF) {
      this.held = [];
      return true;
    }
    const { held } = this;
    const startsEscape = held.length === 1 && hexValue(byte) >= 0;
    const leadsToBreak = (byte === CR || isBlank(byte)) && held.at(-1) !== CR;
    if (!startsEscape && !(leadsToBreak && held.length < MAX_LINE_LENGTH)) return false;
    held.push(byte);
    return true;
  }
}
