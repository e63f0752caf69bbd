import { ByteCollector } from '../bytes/byte-collector';
import { isJsonType } from '../media-types/media-type';
import { decodeAs } from '../text/charset';
import type { ParserSettings } from './context';
import type { PartHead } from './headers/part-head';
import type { PartListener } from './part-listener';

/** Longer content is always a file. */
const MAX_TEXT_SIZE = 4096;

/** What `formData.append` and `JSON.stringify` make of files that were not appended one by one. */
const STRINGIFIED_FILES = /^(?:\[object \w+\](?:,\[object \w+\])*|\{\}|\[(?:\{\}(?:,\{\})*)?\])$/;
// eslint-disable-next-line no-control-regex -- they tell binary data and line breaks from one line
const ONE_LINE = /^[^\0-\x08\n-\x1f\x7f]*$/;
const JSON_OR_XML = /^\ufeff?[ \t]*[[{<]/;

/** Whether a part with no filename may be a field, although a rule declares its name as a file. */
export function mayBeText(type: string | undefined): boolean {
  return type === undefined || type === 'text/plain' || isJsonType(type);
}

/**
 * Whether such a part is a field. An edit form sends the old file's URL or id there. Some clients
 * send files without a filename, but mostly with a type.
 */
export function isFieldText(
  bytes: Buffer,
  { name, type, charset }: Pick<PartHead, 'name' | 'type' | 'charset'>,
  schema: ParserSettings['coercion'],
): boolean {
  const text = bytes.length <= MAX_TEXT_SIZE ? decodeAs(bytes, charset ?? 'utf-8') : undefined;
  if (text === undefined) return false;
  if (STRINGIFIED_FILES.test(text) || schema?.takesText(name, text)) return true;
  return type === undefined && ONE_LINE.test(text) && !JSON_OR_XML.test(text);
}

/** FilePond sends a file's metadata just before it, with no type. */
export function mayBeMetadata(type: string | undefined, size: number): boolean {
  return type === undefined && size <= MAX_TEXT_SIZE;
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

  isPlainlyField(schema: ParserSettings['coercion']): boolean {
    const { name, type, charset = this.formCharset } = this.head;
    return isFieldText((this.bytes ??= this.content.take()), { name, type, charset }, schema);
  }

  isMetadataOf(next: PartHead): boolean {
    const { name, type } = this.head;
    return (
      next.name === name &&
      next.isFile &&
      next.filename !== '' &&
      mayBeMetadata(type, this.bytes?.length ?? 0)
    );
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
