import { CR, EQUALS, isBlank, LF } from '../text/ascii';
import { bytesContent, checkedChunks, type Content } from './content';

const LINE_LENGTH = 76;
const BASE64_LINE_BYTES = (LINE_LENGTH / 4) * 3;
const SLICE_SIZE = 64 * 1024;

/** Takes bytes and gives their encoding. The last call has no argument. */
type Encoder = (bytes?: Buffer) => string;

/** Encodes the content as its Content-Transfer-Encoding header says. */
export function encodeContent(content: Content, encoding: string, label: string): Content {
  if (['7bit', '8bit', 'binary'].includes(encoding)) return content;
  if (encoding !== 'base64' && encoding !== 'quoted-printable') {
    throw new TypeError(
      'The Content-Transfer-Encoding must be base64, quoted-printable, 7bit, 8bit or binary.',
    );
  }
  const isBase64 = encoding === 'base64';
  // The size of quoted-printable is known only by writing it.
  if (!isBase64 && content.bytes) {
    const encode = quotedPrintable();
    return bytesContent(Buffer.from(encode(content.bytes) + encode()));
  }
  return {
    ...content,
    bytes: undefined,
    size: isBase64 && content.size !== undefined ? base64Size(content.size) : undefined,
    async *chunks() {
      const encode = isBase64 ? base64() : quotedPrintable();
      for await (const chunk of checkedChunks(content, label)) {
        for (let at = 0; at < chunk.length; at += SLICE_SIZE) {
          yield encode(chunk.subarray(at, at + SLICE_SIZE));
        }
      }
      yield encode();
    },
  };
}

function base64Size(size: number): number {
  const lineEnds = Math.max(Math.ceil(size / BASE64_LINE_BYTES) - 1, 0);
  return Math.ceil(size / 3) * 4 + lineEnds * 2;
}

function base64(): Encoder {
  let held: Buffer = Buffer.alloc(0);
  let lineEnd = '';
  return (bytes) => {
    if (bytes) held = Buffer.concat([held, bytes]);
    let text = '';
    while (held.length >= (bytes ? BASE64_LINE_BYTES : 1)) {
      text += lineEnd + held.toString('base64', 0, BASE64_LINE_BYTES);
      held = held.subarray(BASE64_LINE_BYTES);
      lineEnd = '\r\n';
    }
    return text;
  };
}

/** CRLF stays a line break. A lone CR or LF is escaped, so that the bytes come back exactly. */
function quotedPrintable(): Encoder {
  let held: Buffer = Buffer.alloc(0);
  let column = 0;
  return (bytes) => {
    const input = bytes ? Buffer.concat([held, bytes]) : held;
    // How a byte is written depends on the one after it.
    const stop = bytes ? input.length - 1 : input.length;
    let text = '';
    let at = 0;
    for (; at < stop; at++) {
      const byte = input[at] ?? 0;
      const next = input[at + 1];
      if (byte === CR && next === LF) {
        text += '\r\n';
        column = 0;
        at++;
        continue;
      }
      const isPlain = isBlank(byte)
        ? next !== undefined && next !== CR
        : byte > 0x20 && byte < 0x7f && byte !== EQUALS;
      const written = isPlain ? String.fromCharCode(byte) : escapeByte(byte);
      if (column + written.length >= LINE_LENGTH) {
        text += '=\r\n';
        column = 0;
      }
      text += written;
      column += written.length;
    }
    held = input.subarray(at);
    return text;
  };
}

function escapeByte(byte: number): string {
  return `=${byte.toString(16).toUpperCase().padStart(2, '0')}`;
}
