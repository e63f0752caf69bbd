import { createWriteStream } from 'node:fs';
import { mkdir, rename, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf } from '../errors';
import { randomName } from './naming';

/** Chunks that arrive during a write go out together in the next one. */
const WRITE_BUFFER = 1024 * 1024;

/** A name for a file that is not whole yet, or not meant to stay. */
export function hiddenPathIn(directory: string, suffix = 'partial'): string {
  return join(directory, `.partwise-${randomName()}.${suffix}`);
}

/** Settles only once the descriptor is closed, so nothing can be written after it. */
export async function writeNewFile(
  path: string,
  content: Readable,
  { mode, beginning }: { mode?: number; beginning?: Buffer } = {},
): Promise<void> {
  const file = createWriteStream(path, { flags: 'wx', mode, highWaterMark: WRITE_BUFFER });
  const closed = new Promise<void>((resolve) => file.once('close', resolve));
  if (beginning) file.write(beginning);
  try {
    await pipeline(content, file);
  } finally {
    file.destroy();
    await closed;
  }
}

/** Has `fill` make a file beside `path`, then renames it, so that `path` is never partial. */
export async function replaceFile(
  path: string,
  fill: (partialPath: string) => Promise<void>,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const partialPath = hiddenPathIn(dirname(path));
  try {
    await fill(partialPath);
    await rename(partialPath, path);
  } catch (error) {
    await removeFile(partialPath);
    throw error;
  }
}

export async function removeFile(path: string): Promise<void> {
  await unlessMissing(unlink(path));
}

/** Undefined if the path that `operation` works on does not exist. */
export async function unlessMissing<Result>(
  operation: Promise<Result>,
): Promise<Result | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}
