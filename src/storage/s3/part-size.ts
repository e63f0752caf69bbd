const MIB = 1024 * 1024;
const MAX_PARTS = 10_000;
export const MIN_PART_SIZE = 5 * MIB;
/** S3 takes 5 GiB, but Node cannot hash 2 GiB at once. */
const MAX_PART_SIZE = 2047 * MIB;

/**
 * Cloudflare R2 needs the same size for all parts but the last, so the size is chosen to fit the
 * largest possible file. If there is no limit at all, it starts small and doubles every 1,000
 * parts.
 */
export function partSize(maxFileSize: number, index: number): number {
  const size =
    maxFileSize === Infinity
      ? MIN_PART_SIZE * 2 ** Math.floor(index / 1000)
      : Math.ceil(maxFileSize / MAX_PARTS / MIB) * MIB;
  return Math.min(Math.max(size, MIN_PART_SIZE), MAX_PART_SIZE);
}
