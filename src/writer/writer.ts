import { Readable } from 'node:stream';
import { joinToOwnBuffer, type PlainBuffer } from '../bytes/own-bytes';
import { isRecord } from '../checks/guards';
import { checkOptions, expecting, isCount } from '../checks/option-checks';
import { quote } from '../errors';
import type { UploadedFile } from '../form/uploaded-file';
import { OCTET_STREAM } from '../media-types/media-type';
import { isToken } from '../text/ascii';
import { isBoundary, randomBoundary, rejectBoundary } from './boundary';
import { checkedChunks, type Content, toContent } from './content';
import { encodeContent } from './encoders';
import { findHeader, formatHeaders, formatParameter, quoteName } from './headers';

/** What a part can hold. Strings are written as UTF-8. */
export type WriterContent =
  | string
  | Uint8Array
  | ArrayBuffer
  | Blob
  | AsyncIterable<Uint8Array | string>
  | UploadedFile
  | MultipartWriter;

/** The options of {@link MultipartWriter}. A wrong one is a TypeError. */
export interface WriterOptions {
  /**
   * The part of the type after `multipart/`.
   * @default 'form-data'
   */
  subtype?: string;
  /**
   * The boundary. If you set one and the content contains it, the stream fails.
   * @default a random boundary
   */
  boundary?: string;
  /**
   * More parameters for the Content-Type, such as `type` and `start`.
   * @default {}
   */
  parameters?: Record<string, string>;
}

/** The options of {@link MultipartWriter.addFile}. */
export interface FileOptions {
  /**
   * The file's name.
   * @default the name of a `File` or an `UploadedFile`, or else 'blob'
   */
  filename?: string;
  /**
   * The media type.
   * @default the content's own type, or else 'application/octet-stream'
   */
  type?: string;
  /**
   * The size of a stream, for `contentLength`. If it is wrong, the stream fails.
   * @default undefined
   */
  size?: number;
}

const WRITER_OPTIONS = {
  subtype: expecting<string>(
    "a word such as 'mixed'",
    (value) => typeof value === 'string' && isToken(value),
  ),
  boundary: expecting<string>("1 to 70 letters, digits or '()+_,-./:=?", isBoundary),
  parameters: expecting<Record<string, string>>(
    'an object of strings, without "boundary"',
    (value) =>
      isRecord(value) && findHeader(value as Record<string, string>, 'boundary') === undefined,
  ),
};

const aText = expecting<string>('a string', (value) => typeof value === 'string');
const FILE_OPTIONS = {
  filename: aText,
  type: aText,
  size: expecting<number>('a number of bytes', (value) => isCount(value) && value < Infinity),
};

const LINE_END = Buffer.from('\r\n');

interface WrittenPart {
  /** The delimiter line and the headers. */
  opening: Buffer;
  content: Content;
  label: string;
}

/**
 * Builds a multipart body, to forward an upload or to send as a response.
 *
 * @example
 * const writer = new MultipartWriter().addField('title', 'Hello').addFile('notes', 'Some text');
 * writer.stream().pipe(res.setHeader('content-type', writer.contentType));
 */
export class MultipartWriter {
  /** The value for the Content-Type header, with the boundary. */
  readonly contentType: string;

  readonly #parts: WrittenPart[] = [];
  readonly #boundary: string;
  readonly #isBoundaryChosen: boolean;
  #state: 'open' | 'sealed' | 'read' = 'open';

  constructor(options: WriterOptions = {}) {
    const given = checkOptions(options, WRITER_OPTIONS, 'MultipartWriter');
    const { subtype = 'form-data', boundary = randomBoundary(), parameters } = given;
    this.#boundary = boundary;
    this.#isBoundaryChosen = given.boundary !== undefined;
    const pairs = Object.entries({ boundary, ...parameters });
    this.contentType = `multipart/${subtype}${pairs.map((pair) => formatParameter(...pair)).join('')}`;
  }

  /** The exact size of the body, or undefined if that of some content is unknown. */
  get contentLength(): number | undefined {
    let length = this.#closing().length;
    for (const { opening, content } of this.#parts) {
      if (content.size === undefined) return undefined;
      length += opening.length + content.size + LINE_END.length;
    }
    return length;
  }

  /**
   * Adds a text field. The value is written unchanged, including its line breaks.
   *
   * @example
   * new MultipartWriter().addField('title', 'Hello');
   */
  addField(name: string, value: string | number | boolean): this {
    if (!['string', 'number', 'boolean'].includes(typeof value)) {
      throw new TypeError(`The value of ${quote(name)} must be a string, a number or a boolean.`);
    }
    const headers = { 'Content-Disposition': `form-data; name=${quoteName(name)}` };
    return this.#add(toContent(String(value)), headers, quote(name));
  }

  /**
   * Adds a file.
   *
   * @example
   * new MultipartWriter().addFile('data', 'a,b', { filename: 'data.csv', type: 'text/csv' });
   */
  addFile(name: string, source: WriterContent, options: FileOptions = {}): this {
    const given = checkOptions(options, FILE_OPTIONS, 'addFile()');
    const content = this.#contentOf(source);
    const {
      filename = content.filename ?? 'blob',
      type = content.type,
      size = content.size,
    } = given;
    const headers = {
      'Content-Disposition': `form-data; name=${quoteName(name)}; filename=${quoteName(filename)}`,
      'Content-Type': type?.length ? type : OCTET_STREAM,
    };
    return this.#add({ ...content, size }, headers, quote(name));
  }

  /**
   * Adds a part with the given headers. If they have no Content-Type, the content's own type is
   * used. If they have a Content-Transfer-Encoding, the writer encodes the content.
   *
   * @example
   * new MultipartWriter({ subtype: 'mixed' }).addPart('{}', { 'Content-Type': 'application/json' });
   */
  addPart(source: WriterContent, headers: Record<string, string> = {}): this {
    const content = this.#contentOf(source);
    const label = `part ${this.#parts.length}`;
    const encoding = findHeader(headers, 'content-transfer-encoding')?.toLowerCase() ?? 'binary';
    const ownType = findHeader(headers, 'content-type') === undefined ? content.type : undefined;
    const allHeaders = ownType === undefined ? headers : { 'Content-Type': ownType, ...headers };
    return this.#add(encodeContent(content, encoding, label), allHeaders, label);
  }

  /** The body, in constant memory. If it fails or is destroyed, every source is closed. */
  stream(): Readable {
    const chunks = this.#startReading();
    const close = this.#closeSources.bind(this);
    return new Readable({
      read(): void {
        chunks.next().then(
          (result) => this.push(result.done ? null : result.value),
          (error: unknown) => this.destroy(error as Error),
        );
      },
      // Does not wait for the sources, since one may be stalled.
      destroy(error, callback): void {
        if (!this.readableEnded) close();
        chunks.return().catch(() => undefined);
        callback(error);
      },
    });
  }

  /** The whole body. */
  async bytes(): Promise<PlainBuffer> {
    return joinToOwnBuffer((await this.stream().toArray()) as Buffer[]);
  }

  #add(content: Content, headers: Record<string, string>, label: string): this {
    if (this.#state !== 'open') {
      throw new Error('No part can be added to a writer that has been read, or nested in another.');
    }
    const opening = Buffer.concat([Buffer.from(`--${this.#boundary}\r\n`), formatHeaders(headers)]);
    this.#parts.push({ opening, content, label });
    return this;
  }

  #contentOf(source: WriterContent): Content {
    if (!(source instanceof MultipartWriter)) return toContent(source);
    if (source === this) throw new TypeError('A writer cannot hold itself.');
    if (source.#state === 'open') source.#state = 'sealed';
    return {
      size: source.contentLength,
      type: source.contentType,
      isSpentByReading: source.#isSpentByReading(),
      chunks: () => source.#startReading(),
      close: source.#closeSources.bind(source),
    };
  }

  #isSpentByReading(): boolean {
    return this.#parts.some(({ content }) => content.isSpentByReading);
  }

  #startReading(): AsyncGenerator<Buffer, void> {
    if (this.#state === 'read' && this.#isSpentByReading()) {
      throw new Error('A writer that holds a stream can be read only once.');
    }
    this.#state = 'read';
    return this.#chunks();
  }

  async *#chunks(): AsyncGenerator<Buffer, void> {
    for (const { opening, content, label } of this.#parts) {
      yield opening;
      const chunks = checkedChunks(content, label);
      yield* this.#isBoundaryChosen ? rejectBoundary(chunks, this.#boundary, label) : chunks;
      yield LINE_END;
    }
    yield this.#closing();
  }

  #closing(): Buffer {
    return Buffer.from(`--${this.#boundary}--\r\n`);
  }

  /** An error while closing is ignored, because the stream already has the error that matters. */
  #closeSources(): void {
    void Promise.allSettled(this.#parts.map(async ({ content }) => await content.close?.()));
  }
}
