import { randomFillSync } from 'node:crypto';
import { link, mkdir, open as openHandle, rename, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { codeOf, MultipartError } from '../errors';
import { closeDescriptor, openDescriptor } from './descriptors';
import { forgetOnExit, removeOnExit } from './exit-cleanup';
import { retryWhileLocked } from './locked-files';
import { adoptPermissions } from './permissions';
import { streamToFile } from './stream-to-file';

/** A hidden name for a partial file or a backup. */
export function hiddenPathIn(directory: string, suffix = 'partial'): string {
  return join(directory, `.partwise-${randomName()}.${suffix}`);
}

interface NewFileOptions {
  mode?: number;
  beginning?: Buffer;
}

/**
 * Writes a partial or temporary file, which is removed on exit unless `moveFile` has renamed it. Settles
 * after the file is closed, so nothing is written later. Resolves with its size.
 */
export function writeNewFile(
  path: string,
  content: Readable,
  { mode, beginning }: NewFileOptions = {},
): Promise<number> {
  removeOnExit(path);
  return streamToFile(content, () => createMakingFolder(path, mode), beginning);
}

export type Opened = (error: Error | null, descriptor?: number) => void;

async function createMakingFolder(path: string, mode: number | undefined): Promise<number> {
  try {
    return await openDescriptor(path, 'wx', mode);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await mkdir(dirname(path), { recursive: true });
    return openDescriptor(path, 'wx', mode);
  }
}

/**
 * Calls `fill` to write a file beside `path`, then gives it that name. So `path` never holds a partial
 * file. Without `overwrite`, a name that is taken is `STORAGE_FAILED`.
 */
export async function saveFile(
  path: string,
  overwrite: boolean,
  fill: (partialPath: string) => Promise<unknown>,
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const partialPath = hiddenPathIn(dirname(path));
  removeOnExit(partialPath);
  try {
    await fill(partialPath);
    if (overwrite) {
      await adoptPermissions(partialPath, path);
      await moveFile(partialPath, path);
    } else {
      await addName(partialPath, path).catch((cause: unknown) => {
        throw codeOf(cause) === 'EEXIST' ? nameTaken(cause) : cause;
      });
    }
  } finally {
    await removeFile(partialPath);
  }
}

function nameTaken(cause: unknown): MultipartError {
  const message =
    'A file could not be saved, because its name is taken. Choose another, or call saveTo(path, { overwrite: true }).';
  return new MultipartError('STORAGE_FAILED', message, { cause });
}

/** Like `rename`, but fails with EEXIST if the name is taken, and may leave the old name too. */
export async function addName(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error;
    // File systems without hard links give many different codes.
    await claimAndMove(from, to);
  }
}

/** Only one caller can create the empty file, which the rename then replaces. */
async function claimAndMove(from: string, to: string): Promise<void> {
  const descriptor = await openDescriptor(to, 'wx');
  removeOnExit(to);
  try {
    await closeDescriptor(descriptor);
    await moveFile(from, to);
  } catch (error) {
    await removeFile(to);
    throw error;
  }
  forgetOnExit(to);
}

export async function moveFile(from: string, to: string): Promise<void> {
  await retryWhileLocked(() => rename(from, to));
  forgetOnExit(from);
}

export async function removeFile(path: string): Promise<void> {
  await unlessMissing(unlink(path));
  forgetOnExit(path);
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

export async function syncToDisk(path: string, flags: string): Promise<void> {
  const handle = await openHandle(path, flags);
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Windows cannot open a folder, and needs no such sync. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') await syncToDisk(path, 'r');
}

const NAME_SIZE = 16;
/** A call for random bytes costs about the same for one name as for all of these. */
const randomPool = Buffer.alloc(128 * NAME_SIZE);
let usedOfPool = randomPool.length;

export function randomName(): string {
  if (usedOfPool === randomPool.length) {
    randomFillSync(randomPool);
    usedOfPool = 0;
  }
  return randomPool.toString('hex', usedOfPool, (usedOfPool += NAME_SIZE));
}
