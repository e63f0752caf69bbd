import { File } from 'node:buffer';
import { Readable } from 'node:stream';
import { MemoryContent } from '../bytes/memory-content';
import { joinToOwnBuffer, type PlainBuffer } from '../bytes/own-bytes';
import { aBoolean, checkOptions } from '../checks/option-checks';
import { parametersOf } from '../parser/headers/content-type';
import type { PartHeaders } from '../parser/headers/part-head';
import { saveFile, writeNewFile } from '../platform/file-system';
import { isToken } from '../text/ascii';
import type { Fallback } from '../text/fallback';
import { FileText } from '../text/file-text';
import type { FileInfo } from './file-info';
import { parseJson } from '../json/parse-json';
import { guardErrors } from './stream-errors';
import { charsetsIn, type TextOptions } from './text-options';
import { openTextStream } from './text-stream';
import { withSafeSlice } from './web-file';

/** Node's `File`, and also the DOM's where a project has that lib. They are one class at run time. */
type WebFile = File &
  // eslint-disable-next-line @typescript-eslint/no-duplicate-type-constituents -- they differ with the DOM lib
  (typeof globalThis extends { File: { prototype: infer Global } } ? Global : unknown);

/** An uploaded file. Its storage may add members, such as `path`. */
export class UploadedFile implements FileInfo {
  /** Distinguishes files from fields. */
  readonly kind = 'file';
  /** The name of the form field, as sent. */
  readonly fieldName: string;
  /** The last segment of `originalFilename`, without control characters. Never `.` or `..`. */
  readonly filename: string;
  /** The name as sent, folders included. */
  readonly originalFilename: string;
  /** In lower case and without the dot; empty if there is none. */
  readonly extension: string;
  /** The declared media type, in lower case and without parameters. */
  readonly type: string;
  /** The size of the content in bytes. */
  readonly size: number;
  /** The part's headers, by lower-case name. */
  readonly headers: PartHeaders;
  /** With `verifyContent`: the type that the first bytes show, if they show one. */
  declare readonly detectedType?: string;
  /** With the `hash` option: the digest of the content, in hex. */
  declare readonly hash?: string;

  readonly #content: MemoryContent | StoredContent;
  readonly #charset: string | undefined;
  readonly #fallback: Fallback;
  #text: FileText | undefined;

  /** @internal */
  constructor(info: FileInfo, received: ReceivedContent) {
    this.fieldName = info.fieldName;
    this.filename = info.filename;
    this.originalFilename = info.originalFilename;
    this.extension = info.extension;
    this.type = info.type;
    this.size = received.size;
    this.headers = info.headers;
    if (info.detectedType !== undefined) this.detectedType = info.detectedType;
    if (received.hash !== undefined) this.hash = received.hash;
    this.#content = received.content;
    this.#charset = received.charset;
    this.#fallback = received.fallback;
  }

  /**
   * The content, in an ArrayBuffer of its own. Throws if it is not in memory; `bytes()` works on
   * disk too.
   */
  get data(): PlainBuffer {
    const data = this.#inMemory()?.whole();
    if (data) return data;
    throw new Error(
      'This file is not in memory, so it has no data. Use await file.bytes(), file.stream() or ' +
        'the members that its storage added, such as path or key.',
    );
  }

  /**
   * Returns the content as a new stream. Throws if the storage cannot read it back.
   *
   * @example
   * req.form.file('video')?.stream().pipe(res);
   */
  stream(): Readable {
    const content = this.#content;
    if (content instanceof MemoryContent) return content.stream();
    if (!content.read) throw notReadable();
    return this.#isGone() ? stalledStream() : content.track(guardErrors(content.read()));
  }

  /**
   * Reads the whole content into memory.
   *
   * @example
   * const bytes = await req.form.file('photo')?.bytes();
   */
  async bytes(): Promise<PlainBuffer> {
    return (
      this.#inMemory()?.whole() ?? joinToOwnBuffer((await this.openContent().toArray()) as Buffer[])
    );
  }

  /**
   * Reads the content as text. It uses the byte-order mark, the part's charset, UTF-8, the charset that
   * an XML or HTML file names, or `fallbackCharset`. If none fits, it rejects with `MALFORMED_BODY`.
   *
   * @example
   * const csv = await req.form.file('csv')?.text({ fallbackCharset: 'windows-1250' });
   */
  async text(options?: TextOptions): Promise<string> {
    const charsets = charsetsIn(options);
    return this.#asText().decode(await this.bytes(), charsets);
  }

  /**
   * Returns a stream of strings that add up to what `text()` returns, in bounded memory. It reads the
   * file twice, so that it fails before the first string if `text()` would.
   *
   * @example
   * const { pipeline } = await import('node:stream/promises');
   * const csv = req.form.file('csv');
   * if (csv) await pipeline(csv.textStream(), res);
   */
  textStream(options?: TextOptions): Readable {
    const content = this.#content;
    if (!(content instanceof MemoryContent) && !content.read) throw notReadable();
    const charsets = charsetsIn(options);
    if (this.#isGone()) return stalledStream();
    const { stream, passes } = openTextStream(this.openContent.bind(this), (open) =>
      this.#asText().decodeInChunks(open, charsets),
    );
    guardErrors(stream);
    return content instanceof MemoryContent ? stream : content.track(stream, passes);
  }

  /**
   * Parses the content as JSON. Rejects with `MALFORMED_BODY` if it is not valid.
   *
   * @example
   * const settings = await req.form.file('settings')?.json();
   */
  async json(): Promise<unknown> {
    return parseJson(await this.text(), this.fieldName);
  }

  /**
   * Reads the whole content into a web `File`.
   *
   * @example
   * const file = await req.form.file('photo')?.toFile();
   */
  async toFile(): Promise<WebFile> {
    if (this.#inMemory()) return this.toFileNow();
    return withSafeSlice(
      new File([await this.bytes()], this.filename, { type: this.typeWithCharset }),
    );
  }

  /** Throws, as `data` does, if the content is not in memory. @internal */
  toFileNow(FileClass = File, type = this.typeWithCharset): File {
    const pieces = this.#inMemory()?.pieces ?? [this.data];
    return withSafeSlice(new FileClass(pieces, this.filename, { type }));
  }

  /** The content without loading it, if its storage can give that. @internal */
  localContent(): FileOnDisk | Buffer[] | undefined {
    const content = this.#content;
    return content instanceof MemoryContent ? content.pieces : content.localContent();
  }

  /**
   * Writes the file to `path`, and creates missing folders. A temporary file is moved. Rejects with
   * `STORAGE_FAILED` if the name is taken, unless you set `overwrite`.
   *
   * @example
   * await req.form.file('photo')?.saveTo('photos/1.jpg', { overwrite: true });
   */
  async saveTo(path: string, options: { overwrite?: boolean } = {}): Promise<void> {
    const { overwrite = false } = checkOptions(options, { overwrite: aBoolean }, 'saveTo()');
    const content = this.#content;
    if ('temporary' in content && content.temporary) {
      await content.temporary.moveTo(path, overwrite);
    } else {
      await saveFile(path, overwrite, (partialPath) =>
        writeNewFile(partialPath, this.openContent()),
      );
    }
  }

  /** For passing the file on: without the charset, its next reader would garble the text. @internal */
  get typeWithCharset(): string {
    const label = parametersOf(this.headers['content-type'] ?? '').get('charset');
    return label && isToken(label) ? `${this.type}; charset=${label}` : this.type;
  }

  /** How its text is decoded. @internal */
  get textOrigin(): Pick<ReceivedContent, 'charset' | 'fallback'> {
    return { charset: this.#charset, fallback: this.#fallback };
  }

  /** Like `stream`, for a reader that handles errors and closes the stream itself. @internal */
  openContent(): Readable {
    const content = this.#content;
    if (content instanceof MemoryContent) return content.stream();
    if (!content.read) throw notReadable();
    return content.read();
  }

  /** Whether the content went with its failed request. */
  #isGone(): boolean {
    return !this.#inMemory() && (this.#content as StoredContent).hasFailed;
  }

  #asText(): FileText {
    return (this.#text ??= new FileText(this, this.#charset, this.#fallback));
  }

  #inMemory(): MemoryContent | undefined {
    const content = this.#content;
    return content instanceof MemoryContent ? content : content.temporary?.inMemory;
  }
}

/** A hook may outlive its request. An error or an early end could then end the process. */
function stalledStream(): Readable {
  return new Readable({ read: () => undefined });
}

/** @internal */
export function notReadable(): Error {
  return new Error(
    "This file's storage cannot read it back. Fetch it with the service's own client, by the " +
      'members that the storage added, such as bucket and key, or path. To read it in ' +
      'validateForm, wrap the storage in stagedStorage().',
  );
}

/** @internal */
export interface StoredContent {
  readonly read: (() => Readable) | undefined;
  readonly hasFailed: boolean;
  readonly temporary: TemporaryContent | undefined;
  /** Has the stream closed if its reader goes away. `sources` are the streams that it reads from. */
  track(stream: Readable, sources?: Readable[]): Readable;
  localContent(): FileOnDisk | Buffer[] | undefined;
}

/** A file that is not yet published. @internal */
export interface FileOnDisk {
  readonly path: string;
  /** Opens the file at once, and streams the bytes from `start` up to `end`. */
  read(start: number, end: number): Readable;
  /** Has such a stream closed in silence when the response is over. */
  closeWithResponse(stream: Readable): Readable;
}

/** @internal */
export interface TemporaryContent {
  /** The content, if it stayed in memory. */
  readonly inMemory: MemoryContent | undefined;
  moveTo(path: string, overwrite: boolean): Promise<void>;
}

/** @internal */
export interface ReceivedContent {
  content: MemoryContent | StoredContent;
  size: number;
  hash: string | undefined;
  charset: string | undefined;
  fallback: Fallback;
}
