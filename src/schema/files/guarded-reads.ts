import type { Blob } from 'node:buffer';

/** Decides what becomes of a read that has failed: it throws the error, or never settles. */
export type OnReadError = (error: unknown) => Promise<never>;

const ON_ERROR = Symbol('partwise.onReadError');

type GuardedBlob = Blob & { [ON_ERROR]: OnReadError };

/** Each slice opens the file anew, so they should not be small. */
const SLICE_SIZE = 256 * 1024;

/**
 * Sends the read errors of a Blob on disk, and of its slices, to `onError`. It stays the same real
 * Blob, because `new Blob([file])` and `FormData` read its internal slots.
 */
export function guardReads<Content extends Blob>(blob: Content, onError: OnReadError): Content {
  Object.defineProperty(blob, ON_ERROR, { value: onError });
  return Object.defineProperties(blob, METHODS);
}

function arrayBuffer(this: GuardedBlob): Promise<ArrayBuffer> {
  return nativeMethodsOf(this).arrayBuffer.call(this).catch(this[ON_ERROR]);
}

async function bytes(this: GuardedBlob): Promise<Uint8Array> {
  return new Uint8Array(await this.arrayBuffer());
}

async function text(this: GuardedBlob): Promise<string> {
  return new TextDecoder().decode(await this.arrayBuffer());
}

function slice(this: GuardedBlob, ...range: Parameters<Blob['slice']>): Blob {
  return guardReads(nativeMethodsOf(this).slice.apply(this, range), this[ON_ERROR]);
}

/** On Node 24, the native stream keeps its file descriptor if it is not read to the end. */
function stream(this: GuardedBlob): ReadableStream<Uint8Array> {
  let position = 0;
  let isCancelled = false;
  const pull = async (controller: ReadableByteStreamController): Promise<void> => {
    const chunk = await this.slice(position, (position += SLICE_SIZE)).arrayBuffer();
    if (isCancelled) return;
    if (chunk.byteLength > 0) controller.enqueue(new Uint8Array(chunk));
    if (position < this.size) return;
    controller.close();
    controller.byobRequest?.respond(0);
  };
  const cancel = (): void => void (isCancelled = true);
  return new ReadableStream({ type: 'bytes', pull, cancel });
}

/** The class may be a polyfill. */
function nativeMethodsOf(blob: Blob): Blob {
  return Object.getPrototypeOf(blob) as Blob;
}

const METHODS: PropertyDescriptorMap = Object.fromEntries(
  Object.entries({ arrayBuffer, bytes, text, slice, stream }).map(([name, value]) => [
    name,
    { value, writable: true, configurable: true },
  ]),
);
