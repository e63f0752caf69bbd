import { isAnyArrayBuffer } from 'node:util/types';
import { toBuffer } from '../bytes/chunks';
import { hasMethods } from '../checks/guards';
import { UploadedFile } from '../form/uploaded-file';

/** A part's content, whatever form it was given in. */
export interface Content {
  size: number | undefined;
  /** The source's own filename, if it has one. */
  filename?: string;
  type?: string;
  /** Set if the content is in memory. */
  bytes?: Buffer;
  /** Whether it can be read only once. */
  isSpentByReading: boolean;
  chunks(): Iterable<unknown> | AsyncIterable<unknown>;
  /** Closes a source that will not be read to its end. */
  close?(): unknown;
}

export function bytesContent(bytes: Buffer): Content {
  return { size: bytes.length, bytes, isSpentByReading: false, chunks: () => [bytes] };
}

export function toContent(source: unknown): Content {
  if (typeof source === 'string') return bytesContent(Buffer.from(source));
  if (ArrayBuffer.isView(source)) return bytesContent(toBuffer(source as Uint8Array));
  if (isAnyArrayBuffer(source)) return bytesContent(Buffer.from(source));
  if (source instanceof UploadedFile) return fileContent(source, source.filename);
  if (hasMethods(source, 'stream', 'arrayBuffer')) {
    return fileContent(source as Blob, (source as { name?: string }).name);
  }
  if (typeof source === 'object' && source !== null && Symbol.asyncIterator in source) {
    return streamContent(source as AsyncIterable<unknown>);
  }
  throw new TypeError(
    'Content must be a string, bytes, a Blob, a stream, an async iterable, an UploadedFile or a writer.',
  );
}

function fileContent(file: UploadedFile | Blob, filename: string | undefined): Content {
  return {
    size: file.size,
    filename,
    type: file instanceof UploadedFile ? file.typeWithCharset : file.type || undefined,
    isSpentByReading: false,
    chunks: () => file.stream(),
  };
}

function streamContent(source: AsyncIterable<unknown>): Content {
  // A stream can fail before the writer reaches it. Reading it then throws that error.
  if (hasMethods(source, 'on')) (source as NodeJS.ReadableStream).on('error', () => undefined);
  return {
    size: undefined,
    isSpentByReading: true,
    chunks: () => source,
    close: () => closeSource(source),
  };
}

function closeSource(source: AsyncIterable<unknown>): unknown {
  if (hasMethods(source, 'destroy')) {
    return (source as typeof source & { destroy(): unknown }).destroy();
  }
  if (hasMethods(source, 'cancel')) return (source as ReadableStream).cancel();
  return (source as Partial<AsyncIterator<unknown>>).return?.();
}

/**
 * Yields the content. Throws if it is longer or shorter than its stated size, before any extra byte
 * is sent.
 */
export async function* checkedChunks(content: Content, label: string): AsyncGenerator<Buffer> {
  const { size } = content;
  let count = 0;
  for await (const chunk of content.chunks()) {
    if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk)) {
      throw new TypeError(`The content of ${label} gave something other than bytes or text.`);
    }
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : toBuffer(chunk as Uint8Array);
    count += bytes.length;
    if (size !== undefined && count > size) {
      throw new Error(`The content of ${label} is longer than its stated size of ${size} bytes.`);
    }
    if (bytes.length > 0) yield bytes;
  }
  if (size !== undefined && count < size) {
    throw new Error(`The content of ${label} has ${count} bytes, but its stated size is ${size}.`);
  }
}
