import { TextDecoder } from 'node:util';
import { getDecoder } from 'iconv-lite';
import { ASCII, decodeAs, fromIconv, iconvNameOf, nodeLabelOf, unswapControls } from './charset';
import { decodeUtf32 } from './wide-text';

/**
 * Decodes the next chunk of a text, or without one its end. The results add up to what
 * `decodeWhole` gives. Returns undefined as soon as the text is not valid.
 */
export type ChunkDecoder = (chunk?: Buffer) => string | undefined;

const NO_BYTES = Buffer.alloc(0);

export function decodeWhole(bytes: Buffer, charset: string): string | undefined {
  return charset.startsWith('utf-32') ? decodeUtf32(bytes, charset) : decodeAs(bytes, charset);
}

/** `beginning` is at least the first two bytes of the text. */
export function createChunkDecoder(charset: string, beginning: Buffer): ChunkDecoder {
  const whole = (bytes: Buffer): string | undefined => decodeWhole(bytes, charset);
  if (charset === 'utf-8' || charset === ASCII) return inPieces(whole, endOfUtf8);
  if (charset.startsWith('utf-32')) return inPieces(whole, ({ length }) => length & ~3);
  const iconvName = iconvNameOf(charset);
  return iconvName ? withIconv(iconvName, charset) : withNode(nodeLabelOf(charset, beginning));
}

/** For a charset without state. The bytes after `endOf` wait for the next chunk. */
function inPieces(
  decode: (bytes: Buffer) => string | undefined,
  endOf: (bytes: Buffer) => number,
): ChunkDecoder {
  let rest: Buffer = NO_BYTES;
  return (chunk) => {
    if (!chunk) return decode(rest);
    const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    const end = endOf(bytes);
    rest = bytes.subarray(end);
    return decode(bytes.subarray(0, end));
  };
}

/** Where the last character begins, if it may go on in the next chunk. */
function endOfUtf8(bytes: Buffer): number {
  for (let at = bytes.length - 1; at >= Math.max(bytes.length - 3, 0); at--) {
    if ((bytes[at] ?? 0) >= 0xc0) return at;
  }
  return bytes.length;
}

function withIconv(name: string, charset: string): ChunkDecoder {
  const decoder = getDecoder(name);
  return (chunk) => {
    const text = chunk ? decoder.write(chunk) : (decoder.end() ?? '');
    return fromIconv(text, chunk ?? NO_BYTES, charset);
  };
}

function withNode(label: string): ChunkDecoder {
  const decoder = new TextDecoder(label, { fatal: true });
  return (chunk) => {
    try {
      const text = decoder.decode(chunk, { stream: chunk !== undefined });
      return label === 'shift_jis' ? unswapControls(text) : text;
    } catch {
      return undefined;
    }
  };
}
