import { createHash } from 'node:crypto';

export const HASH_BLOCK_SIZE = 4 * 1024 * 1024;

/** The SHA-256 of each 4 MiB block. */
export function blockHashes(bytes: Buffer): Buffer[] {
  return Array.from({ length: Math.ceil(bytes.length / HASH_BLOCK_SIZE) }, (_, index) => {
    const block = bytes.subarray(index * HASH_BLOCK_SIZE, (index + 1) * HASH_BLOCK_SIZE);
    return createHash('sha256').update(block).digest();
  });
}

/** Dropbox's `content_hash`: the SHA-256 of the block hashes. */
export function contentHash(hashes: Buffer[]): string {
  return createHash('sha256').update(Buffer.concat(hashes)).digest('hex');
}
