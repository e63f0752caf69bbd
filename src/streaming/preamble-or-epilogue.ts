import { ByteCollector } from '../bytes/byte-collector';
import { CR, isBlank, LF } from '../text/ascii';

export const MAX_KEPT_SIZE = 16 * 1024;

/** Extra bytes for the rest of the delimiter line, which is trimmed off later. */
const SLACK = 128;

/** The beginning of a preamble or an epilogue. */
export class PreambleOrEpilogue {
  private readonly kept = new ByteCollector();

  constructor(private readonly side: 'preamble' | 'epilogue') {}

  add(bytes: Buffer): void {
    const remaining = MAX_KEPT_SIZE + SLACK - this.kept.size;
    if (remaining > 0) this.kept.add(bytes, 0, Math.min(bytes.length, remaining));
  }

  take(): { bytes: Buffer; isCut: boolean } {
    const kept = this.kept.take();
    const bytes = this.side === 'preamble' ? withoutLastCr(kept) : afterDelimiterLine(kept);
    const isCut = bytes.length > MAX_KEPT_SIZE || kept.length === MAX_KEPT_SIZE + SLACK;
    return { bytes: bytes.subarray(0, MAX_KEPT_SIZE), isCut };
  }
}

function withoutLastCr(bytes: Buffer): Buffer {
  return bytes.at(-1) === CR ? bytes.subarray(0, -1) : bytes;
}

function afterDelimiterLine(bytes: Buffer): Buffer {
  let at = 0;
  while (isBlank(bytes[at])) at++;
  if (bytes[at] === CR) at++;
  return bytes[at] === LF ? bytes.subarray(at + 1) : bytes;
}
