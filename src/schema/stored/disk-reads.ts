// The read methods of a schema's `File` on disk. Node's own open the file by name for each read, so
// they fail once it is published. Each of these opens one descriptor when it is called.
import type { Blob } from 'node:buffer';
import { joinToOwnBuffer } from '../../bytes/own-bytes';
import type { FileOnDisk } from '../../form/uploaded-file';
import { asMethods, nativeSlice, sliceRange } from '../../form/web-file';

/** Decides what becomes of a read that has failed: it rejects, or never settles. */
export type OnReadError = (error: unknown) => Promise<never>;

interface Origin {
  file: FileOnDisk;
  /** Where in the file the Blob begins. */
  start: number;
  onError: OnReadError;
}

const ORIGIN = Symbol('partwise.origin');

type DiskBlob = Blob & { [ORIGIN]: Origin };

/** It stays the same real Blob, because `new Blob([file])` and `FormData` read its internal slots. */
export function withDiskReads<Content extends Blob>(blob: Content, origin: Origin): Content {
  Object.defineProperty(blob, ORIGIN, { value: origin });
  return Object.defineProperties(blob, METHODS);
}

async function arrayBuffer(this: DiskBlob): Promise<ArrayBufferLike> {
  const { file, start, onError } = this[ORIGIN];
  const chunks = await file
    .read(start, start + this.size)
    .toArray()
    .catch(onError);
  return joinToOwnBuffer(chunks as Buffer[]).buffer;
}

async function bytes(this: DiskBlob): Promise<Uint8Array> {
  return new Uint8Array(await this.arrayBuffer());
}

async function text(this: DiskBlob): Promise<string> {
  return new TextDecoder().decode(await this.arrayBuffer());
}

function slice(this: DiskBlob, start?: number, end?: number, type?: string): Blob {
  const origin = this[ORIGIN];
  const range = sliceRange(this, start, end);
  return withDiskReads(nativeSlice(this, range, type), {
    ...origin,
    start: origin.start + range[0],
  });
}

function stream(this: DiskBlob): ReadableStream<Uint8Array> {
  const { file, start, onError } = this[ORIGIN];
  // An error surfaces when the stream is read.
  const source = file.read(start, start + this.size).on('error', () => undefined);
  const chunks = file.closeWithResponse(source)[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  let isCancelled = false;
  const pull = async (controller: ReadableByteStreamController): Promise<void> => {
    const next = await chunks.next().catch((error: unknown) => isCancelled || onError(error));
    if (next === true || isCancelled) return;
    if (next.done) {
      controller.close();
      controller.byobRequest?.respond(0);
    } else {
      // A copy, since the web stream takes over the chunk's whole ArrayBuffer.
      controller.enqueue(new Uint8Array(next.value));
    }
  };
  const cancel = (): void => {
    isCancelled = true;
    source.destroy();
  };
  return new ReadableStream({ type: 'bytes', pull, cancel });
}

const METHODS = asMethods({ arrayBuffer, bytes, text, slice, stream });
