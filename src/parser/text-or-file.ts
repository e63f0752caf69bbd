import { ByteCollector } from '../bytes/byte-collector';
import type { PartHead } from './headers/part-head';
import type { PartListener } from './part-listener';

/** The most that a widget's metadata can be, in bytes. Longer content is a file. */
export const MAX_METADATA_SIZE = 4096;

/** What `formData.append(name, value)` sends when `value` is not the file that was meant. */
const PLACEHOLDER = /^(?:undefined|null|\[object \w+\](?:,\[object \w+\])*)$/;

export function isPlaceholder(text: string): boolean {
  return text.length <= MAX_METADATA_SIZE && PLACEHOLDER.test(text);
}

/**
 * A part with no filename and no type, under a name that is declared as a file. It is held back
 * until its content, or the part after it, shows whether it is one.
 */
export class TextOrFile {
  private readonly content = new ByteCollector();
  private bytes: Buffer | undefined = undefined;

  constructor(
    private readonly head: PartHead,
    private readonly formCharset: string | undefined,
  ) {}

  get isEmpty(): boolean {
    return this.content.size === 0;
  }

  /** False if the content has become too long to be text. */
  add(chunk: Buffer, start: number, end: number): boolean {
    this.content.add(chunk, start, end);
    return this.content.size <= MAX_METADATA_SIZE;
  }

  isPlaceholder(): boolean {
    return isPlaceholder((this.bytes ??= this.content.take()).toString('latin1'));
  }

  /** FilePond sends a file's metadata just before it, under the same name. */
  describes(next: PartHead): boolean {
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
