import type { Blob } from 'node:buffer';

/** Own, hidden methods for a web `File`. A subclass would not survive arktype's cloning. */
export function asMethods(methods: Record<string, unknown>): PropertyDescriptorMap {
  return Object.fromEntries(
    Object.entries(methods).map(([name, value]) => [
      name,
      { value, writable: true, configurable: true },
    ]),
  );
}

/** The offsets of `blob.slice(start, end)`, rounded and clamped as the File API says. */
export function sliceRange(
  { size }: Blob,
  start: unknown = 0,
  end: unknown = size,
): [number, number] {
  const toOffset = (value: unknown): number => {
    const exact = Number(value) || 0;
    // A half goes to the even neighbour.
    const whole = Math.abs(exact % 1) === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
    return whole < 0 ? Math.max(size + whole, 0) : Math.min(Math.abs(whole), size);
  };
  const from = toOffset(start);
  return [from, Math.max(from, toOffset(end))];
}

/** The class may be a polyfill. */
export function nativeSlice(blob: Blob, [start, end]: [number, number], type?: string): Blob {
  return (Object.getPrototypeOf(blob) as Blob).slice.call(blob, start, end, type);
}

/** Node 20 aborts on a fractional offset, as in `file.slice(0, file.size / 3)`. */
export function withSafeSlice<Content extends Blob>(blob: Content): Content {
  return Object.defineProperties(blob, SAFE_SLICE);
}

const SAFE_SLICE = asMethods({
  slice(this: Blob, start?: number, end?: number, type?: string): Blob {
    return withSafeSlice(nativeSlice(this, sliceRange(this, start, end), type));
  },
});
