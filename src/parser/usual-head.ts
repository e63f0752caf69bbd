import { BACKSLASH, CR, EQUALS, LF, PERCENT, QUOTE, SPACE } from './ascii';
import { isMediaType } from './content-type';
import { createHeaders, type PartHead } from './part-head';

const BEFORE_NAME = Buffer.from('Content-Disposition: form-data; name="');
const BEFORE_FILENAME = Buffer.from('"; filename="');
const BEFORE_TYPE = Buffer.from('"\r\nContent-Type: ');

/**
 * The fast path beside `parseHead`: matches the two header blocks that browsers write, in UTF-8,
 * and gives up on anything that would need unescaping or raise a warning.
 */
export class UsualHeadMatcher {
  /** Where the block that matched last ends. */
  end = 0;

  match(chunk: Buffer, start: number): PartHead | undefined {
    if (!hasAt(chunk, start, BEFORE_NAME)) return undefined;
    const nameStart = start + BEFORE_NAME.length;
    const nameEnd = endOfPlainText(chunk, nameStart);
    if (nameEnd < 0) return undefined;
    const name = chunk.toString(undefined, nameStart, nameEnd);
    if (name.includes('\ufffd')) return undefined;

    const head: PartHead = {
      isFile: false,
      name,
      nameSize: nameEnd - nameStart,
      filename: undefined,
      type: undefined,
      charset: undefined,
      transferEncoding: undefined,
      headers: createHeaders(),
    };
    if (!this.endsBlock(chunk, nameEnd + 1)) return this.matchFile(chunk, nameEnd, head);
    head.headers['content-disposition'] = `form-data; name="${name}"`;
    return head;
  }

  private matchFile(chunk: Buffer, nameEnd: number, head: PartHead): PartHead | undefined {
    if (!hasAt(chunk, nameEnd, BEFORE_FILENAME)) return undefined;
    const filenameStart = nameEnd + BEFORE_FILENAME.length;
    const filenameEnd = endOfPlainText(chunk, filenameStart);
    if (filenameEnd < 0 || !hasAt(chunk, filenameEnd, BEFORE_TYPE)) return undefined;
    const typeStart = filenameEnd + BEFORE_TYPE.length;
    let typeEnd = typeStart;
    while (typeEnd < chunk.length && chunk[typeEnd] !== CR) typeEnd++;
    if (!this.endsBlock(chunk, typeEnd)) return undefined;

    const filename = chunk.toString(undefined, filenameStart, filenameEnd);
    const type = chunk.toString('latin1', typeStart, typeEnd);
    if (filename.includes('\ufffd') || !isMediaType(type)) return undefined;
    head.isFile = true;
    head.filename = filename;
    head.type = type.toLowerCase();
    head.headers['content-disposition'] = `form-data; name="${head.name}"; filename="${filename}"`;
    head.headers['content-type'] = type;
    return head;
  }

  private endsBlock(chunk: Buffer, at: number): boolean {
    this.end = at + 4;
    if (this.end > chunk.length) return false;
    return chunk[at] === CR && chunk[at + 1] === LF && chunk[at + 2] === CR && chunk[at + 3] === LF;
  }
}

function hasAt(chunk: Buffer, start: number, expected: Buffer): boolean {
  if (start + expected.length > chunk.length) return false;
  for (let index = 0; index < expected.length; index++) {
    if (chunk[start + index] !== expected[index]) return false;
  }
  return true;
}

/** Where the closing quote of a value that needs no decoding stands, or -1. */
function endOfPlainText(chunk: Buffer, start: number): number {
  for (let at = start; at < chunk.length; at++) {
    const byte = chunk[at] ?? 0;
    if (byte === QUOTE) return at;
    if (byte < SPACE || byte === BACKSLASH || byte === PERCENT || byte === EQUALS) break;
  }
  return -1;
}
