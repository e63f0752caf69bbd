/** `Buffer<ArrayBuffer>`, which `fetch` takes, spelled so that older @types/node can read it. */
export type PlainBuffer = ReturnType<typeof Buffer.alloc>;

/**
 * Copies pieces into a buffer that spans its whole ArrayBuffer. `Buffer.concat` takes small buffers
 * from a pool, so their `buffer` would also hold bytes of other requests.
 */
export function joinToOwnBuffer(pieces: readonly Uint8Array[]): PlainBuffer {
  let size = 0;
  for (const piece of pieces) size += piece.length;
  const whole = Buffer.allocUnsafeSlow(size);
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}
