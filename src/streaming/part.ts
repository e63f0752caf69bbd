import type { Readable } from 'node:stream';
import { streamOf } from '../bytes/chunk-stream';
import { collect, iterate, type NextChunk } from '../bytes/chunks';
import { joinToOwnBuffer, type PlainBuffer } from '../bytes/own-bytes';
import { MultipartError, quote } from '../errors';
import { takeField } from '../form/field';
import type { FileInfo } from '../form/file-info';
import { parseJson } from '../json/parse-json';
import { charsetsIn, type TextOptions } from '../form/text-options';
import type { ParseContext } from '../parser/context';
import type { PartHead, PartHeaders } from '../parser/headers/part-head';
import { FileText } from '../text/file-text';
import type { PartContent } from './part-content';

/** The class behind `Part`. `Nested` is the type that `parts()` returns for a nested multipart. */
export class StreamedPart<Nested> implements FileInfo, AsyncIterable<Buffer> {
  /**
   * In a form, the same as in `form.parts`. In other bodies every part is a file, except a nested
   * multipart.
   */
  readonly kind: 'field' | 'file';
  /** The part's place in its body, from 0. */
  readonly index: number;
  /** The name as sent; empty if there is none. */
  readonly fieldName: string;
  /** The last segment of `originalFilename`, without control characters. Never `.` or `..`. */
  readonly filename: string;
  /** The filename as sent, folders included; empty if there is none. */
  readonly originalFilename: string;
  /** In lower case and without the dot; empty if there is none. */
  readonly extension: string;
  /** The declared media type, in lower case and without parameters. */
  readonly type: string;
  /** The part's headers, by lower-case name. */
  readonly headers: PartHeaders;

  readonly #origin: PartOrigin<Nested>;

  /** @internal */
  constructor(index: number, info: FileInfo, origin: PartOrigin<Nested>) {
    this.kind = origin.head.isFile ? 'file' : 'field';
    this.index = index;
    this.fieldName = info.fieldName;
    this.filename = info.filename;
    this.originalFilename = info.originalFilename;
    this.extension = info.extension;
    this.type = info.type;
    this.headers = info.headers;
    this.#origin = origin;
  }

  /** The content in chunks, as it arrives. */
  [Symbol.asyncIterator](): AsyncIterator<Buffer> {
    return iterate(this.#origin.content.claim());
  }

  /**
   * Returns the content as a stream. If the part is cut short, the stream fails instead of ending.
   */
  stream(): Readable {
    const { content } = this.#origin;
    return content.attach(streamOf(content.claim()));
  }

  /** The whole content. */
  async bytes(): Promise<PlainBuffer> {
    const { content } = this.#origin;
    return joinToOwnBuffer((await content.holdFor(collect(content.claim()))).takePieces());
  }

  /** The whole content as text, decoded as a field's value or as `file.text()` would be. */
  async text(options?: TextOptions): Promise<string> {
    const charsets = charsetsIn(options);
    const { head, content, context } = this.#origin;
    const collected = await content.holdFor(collect(content.claim()));
    const hasOptions = (charsets.charset ?? charsets.fallbackCharset) !== undefined;
    if (!head.isFile && !hasOptions) return takeField(collected, head, context).value;
    return new FileText(this, head.charset, context.charsets).decode(collected.take(), charsets);
  }

  /** The whole content parsed as JSON. Rejects with `MALFORMED_BODY` if it is not. */
  async json(): Promise<unknown> {
    return parseJson(await this.text(), this.fieldName);
  }

  /** The parts of a nested multipart, under the limits of the whole body. */
  parts(): Nested {
    if (!this.type.startsWith('multipart/')) {
      const message = `Part ${this.index} is ${quote(this.type)}, so it has no parts of its own.`;
      throw new MultipartError('NOT_MULTIPART', message, { fieldName: this.fieldName });
    }
    return this.#origin.openNested(this.#origin.content.claimUnmetered());
  }
}

interface PartOrigin<Nested> {
  head: PartHead;
  content: PartContent;
  context: ParseContext;
  openNested(nextChunk: NextChunk): Nested;
}
