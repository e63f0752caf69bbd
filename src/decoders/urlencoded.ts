import { ByteCollector } from '../bytes/byte-collector';
import { URLENCODED } from '../media-types/media-type';
import { fieldsTooLarge, fieldTooLarge } from '../rules/rule-errors';
import { EQUALS, PERCENT, unescapeHex } from '../text/ascii';
import { BUILT_IN, type DecodedField, type Decoder, type DecoderInput } from './decoder';

const AMPERSAND = 0x26;
const PLUS = 0x2b;

/**
 * Reads `application/x-www-form-urlencoded`, which a form without an `enctype` sends.
 *
 * @example
 * const upload = multipart({ decoders: [urlencoded()] });
 */
export function urlencoded(): Decoder {
  return {
    [BUILT_IN]: { is: 'urlencoded' },
    matches: (type) => type === URLENCODED,
    async *decode(input) {
      const pair = new PairReader(input);
      for await (const chunk of input.content) {
        for (let start = 0; start < chunk.length;) {
          if (pair.isEmpty) while (start < chunk.length && chunk[start] === AMPERSAND) start++;
          const end = chunk.indexOf(AMPERSAND, start);
          pair.add(chunk.subarray(start, end < 0 ? chunk.length : end));
          if (end < 0) break;
          if (!pair.isEmpty) yield pair.take();
          start = end + 1;
        }
      }
      if (!pair.isEmpty) yield pair.take();
    },
  };
}

/** Collects one `name=value` pair, and rejects it as soon as it is sure to exceed a limit. */
class PairReader {
  private readonly escaped = new ByteCollector();
  private name: string | undefined = undefined;

  constructor(private readonly input: DecoderInput) {}

  get isEmpty(): boolean {
    return this.name === undefined && this.escaped.size === 0;
  }

  add(bytes: Buffer): void {
    const equals = this.name === undefined ? bytes.indexOf(EQUALS) : -1;
    if (equals >= 0) {
      this.gather(bytes.subarray(0, equals));
      this.name = this.takeText();
    }
    this.gather(bytes.subarray(equals + 1));
  }

  take(): DecodedField {
    const { name } = this;
    const text = this.takeText();
    this.name = undefined;
    return name === undefined ? { fieldName: text, value: '' } : { fieldName: name, value: text };
  }

  /** Three escaped bytes decode to at least one. The exact size is checked after decoding. */
  private gather(bytes: Buffer): void {
    if (bytes.length > 0) this.escaped.add(bytes);
    const { maxFieldSize, maxTotalFieldSize } = this.input.limits;
    const leastSize = this.escaped.size / 3;
    if (this.name !== undefined && leastSize > maxFieldSize) {
      throw fieldTooLarge(this.name, maxFieldSize);
    }
    if (leastSize > maxTotalFieldSize) throw fieldsTooLarge(maxTotalFieldSize, this.name);
  }

  private takeText(): string {
    return this.input.decodeText(unescapeHex(this.escaped.take(), PERCENT, PLUS), this.name);
  }
}
