import type { Readable } from 'node:stream';

const replayed = new WeakMap<object, Buffer>();

/**
 * Vercel's runtime reads a body, and then replays it by replacing `read` and `on` on the request
 * itself. The whole replay is buffered, so it is read at once. Undefined if there is none, or if
 * something else has taken it.
 */
export function replayedBytes(request: Readable & { headers?: unknown }): Buffer | undefined {
  if (!Object.hasOwn(request, 'read') || !Object.hasOwn(request, 'on')) return undefined;
  if (replayed.has(request)) return replayed.get(request);
  const chunks: Buffer[] = [];
  for (let chunk: unknown = request.read(); Buffer.isBuffer(chunk); chunk = request.read()) {
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  const { 'content-length': length } = (request.headers ?? {}) as Record<string, unknown>;
  const isWhole = length === undefined ? bytes.length > 0 : Number(length) === bytes.length;
  if (isWhole) replayed.set(request, bytes);
  return replayed.get(request);
}
