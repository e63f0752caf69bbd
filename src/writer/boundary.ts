import { randomBytes } from 'node:crypto';

export function randomBoundary(): string {
  return `partwise-${randomBytes(18).toString('hex')}`;
}

/** RFC 2046, section 5.1.1. */
export function isBoundary(value: unknown): boolean {
  return (
    typeof value === 'string' && /^[\w'()+,./:=? -]{1,70}$/.test(value) && !value.endsWith(' ')
  );
}

/**
 * A boundary that the application chose can be guessed. Content that contains it could inject
 * parts.
 */
export async function* rejectBoundary(
  chunks: AsyncIterable<Buffer>,
  boundary: string,
  label: string,
): AsyncGenerator<Buffer> {
  const delimiter = Buffer.from(`\n--${boundary}`);
  let before: Buffer = Buffer.from('\n');
  for await (const chunk of chunks) {
    const seam = Buffer.concat([before, chunk.subarray(0, delimiter.length)]);
    if (seam.includes(delimiter) || chunk.includes(delimiter)) {
      throw new Error(`The content of ${label} holds the boundary. Let the writer choose one.`);
    }
    before = (chunk.length > delimiter.length ? chunk : seam).subarray(-delimiter.length);
    yield chunk;
  }
}
