import { ByteCollector } from '../bytes/byte-collector';
import { decodeAs } from '../text/charset';
import type { PartHead } from './headers/part-head';
import type { PartListener } from './part-listener';

/** Longer content is always a file. */
const MAX_TEXT_SIZE = 4096;

/** What `formData.append(name, value)` sends when `value` is an object instead of a file. */
const STRINGIFIED_OBJECT = /^\[object \w+\](?:,\[object \w+\])*$/;
// eslint-disable-next-line no-control-regex -- they tell binary data and line breaks from one line
const ONE_LINE = /^[^\0-\x08\n-\x1f\x7f]*$/;
const JSON_OR_XML = /^(?:\xef\xbb\xbf)?[ \t]*[[{<]/;

/**
 * Whether content with no filename and no type is a field, although its name is declared as a file.
 * An edit form sends the old file's URL or id there. FilePond sends a file's metadata just before it.
 */
export function isFieldText(
  bytes: Buffer,
  charset: string | undefined,
  precedesFile: boolean,
): boolean {
  if (bytes.length > MAX_TEXT_SIZE) return false;
  const text = bytes.toString('latin1');
  if (precedesFile || STRINGIFIED_OBJECT.test(text)) return true;
  return (
    ONE_LINE.test(text) &&
    !JSON_OR_XML.test(text) &&
    decodeAs(bytes, charset ?? 'utf-8') !== undefined
  );
}

/**
 * Buffers such a part until its content, or the next part, shows whether it is a field or a file.
 */
export class TextOrFile {
  private readonly content = new ByteCollector();
  private bytes: Buffer | undefined = undefined;

  constructor(
    readonly head: PartHead,
    private readonly formCharset: string | undefined,
  ) {}

  get isEmpty(): boolean {
    return this.content.size === 0;
  }

  /** False if the content has become too long to be text. */
  add(chunk: Buffer, start: number, end: number): boolean {
    this.content.add(chunk, start, end);
    return this.content.size <= MAX_TEXT_SIZE;
  }

  isPlainlyField(): boolean {
    return isFieldText((this.bytes ??= this.content.take()), this.formCharset, false);
  }

  /** Whether `next` is a file under the same name. */
  precedesFile(next: PartHead): boolean {
    return next.name === this.head.name && next.isFile && next.filename !== '';
  }

  /** Gives the listener the head, and the content so far. */
  release(kind: 'field' | 'file', listener: PartListener): void {
    const { head, bytes = this.content.take() } = this;
    head.isFile = kind === 'file';
    if (!head.isFile) head.charset ??= this.formCharset;
    listener.onHead(head);
    listener.onData(bytes, 0, bytes.length);
  }
}
