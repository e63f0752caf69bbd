import { type MultipartError, parse, parseBuffer } from 'partwise';

export const TYPE = 'multipart/form-data; boundary=XB';

/** A part with exactly these header lines. */
export function part(headers: string, content: string | Buffer = '') {
  return Buffer.concat([Buffer.from(`--XB\r\n${headers}\r\n\r\n`), Buffer.from(content), CRLF]);
}

const CRLF = Buffer.from('\r\n');

export function field(name: string, value: string | Buffer = 'x') {
  return part(`Content-Disposition: form-data; name="${name}"`, value);
}

export function file(
  name: string,
  content: string | Buffer = 'x',
  filename = 'a.txt',
  type = 'text/plain',
) {
  const disposition = `Content-Disposition: form-data; name="${name}"; filename="${filename}"`;
  return part(`${disposition}\r\nContent-Type: ${type}`, content);
}

export function body(...parts: Buffer[]) {
  return Buffer.concat([...parts, Buffer.from('--XB--\r\n')]);
}

export async function* chunked(bytes: Buffer, nextSize: number | (() => number)) {
  for (let at = 0; at < bytes.length;) {
    const size = typeof nextSize === 'number' ? nextSize : nextSize();
    yield bytes.subarray(at, (at += size));
  }
}

export function source(content, type = TYPE, headers = {}) {
  return { headers: { 'content-type': type, ...headers }, body: content };
}

export function read(parts: Buffer[], options?) {
  return parse(source(body(...parts)), options);
}

export function readNow(parts: Buffer[], options?) {
  return parseBuffer(body(...parts), TYPE, options);
}

/** The error that `work` ends in. Fails the test if there is none. */
export async function failure(work: Promise<unknown> | (() => unknown)) {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error as MultipartError;
  }
  throw new Error('Expected an error, but there was none.');
}

export function deferred() {
  let resolve: (value?: unknown) => void = () => undefined;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}
