import { type BigIntStats, close, createReadStream, fstatSync, openSync, read } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { closeDescriptor } from '../platform/descriptors';
import { type Opened, unlessMissing } from '../platform/file-system';

/** Identifies a file that we wrote at `path`, to distinguish it from one that replaced it. */
export interface FileIdentity {
  path: string;
  stats: BigIntStats;
  /** False on file systems such as sshfs, where one file's inode number changes. */
  hasStableInode: boolean;
}

/** Identifies a file that was just linked or renamed to `path`, from its earlier stats. */
export async function identify(path: string, before: BigIntStats): Promise<FileIdentity> {
  const after = await statsAt(path).catch(() => undefined);
  // FUSE mounts report no creation time. They make up inode numbers, and may round times.
  const isFuse = before.birthtimeNs === 0n;
  const stats = isFuse && after?.size === before.size ? after : before;
  return { path, stats, hasStableInode: !isFuse && after?.ino === before.ino };
}

export function statsAt(path: string): Promise<BigIntStats | undefined> {
  return unlessMissing(lstat(path, { bigint: true }));
}

/** Whether `found` is our file, with the content that we wrote. */
export function isUnchanged(ours: FileIdentity, found: BigIntStats | undefined): boolean {
  if (!found || (ours.hasStableInode && ours.stats.ino !== found.ino)) return false;
  return hasSameSizeAndTime(ours.stats, found);
}

/** Whether our file is still at its path, even if the application has edited it in place. */
export async function isStillThere(ours: FileIdentity): Promise<boolean> {
  const found = await statsAt(ours.path);
  // A free inode number is reused at once, so the creation time must match too.
  const isSameInode = ours.stats.ino === found?.ino && ours.stats.birthtimeNs === found.birthtimeNs;
  return (ours.hasStableInode && isSameInode) || isUnchanged(ours, found);
}

function hasSameSizeAndTime(one: BigIntStats, other: BigIntStats): boolean {
  return one.size === other.size && one.mtimeNs === other.mtimeNs;
}

function replaced(): Error {
  return new Error('This file has been replaced on the disk, so the upload cannot be read back.');
}

/** Reads a file by its name, and fails if another has taken that name. */
export function readOwnFile(ours: FileIdentity, isReplaced = false): Readable {
  return readHeldFile(ours.path, { isOurs: (found) => isUnchanged(ours, found) && !isReplaced });
}

/** Like `readHeldFile`, for the bytes from `start` up to `end`. */
export function readRange(path: string, start: number, end: number): Readable {
  return start < end ? readHeldFile(path, { range: { start, end: end - 1 } }) : Readable.from([]);
}

/** As in `createReadStream`, where `end` is the last byte. */
interface Range {
  start: number;
  end?: number;
}

/**
 * Opens the file at once, so that the stream keeps working if the file is unlinked. If nobody reads
 * the stream, garbage collection closes the file. An error in opening it comes from the stream.
 */
export function readHeldFile(
  path: string,
  { isOurs, range }: { isOurs?: (found: BigIntStats) => boolean; range?: Range } = {},
): Readable {
  let file: OpenFile | undefined;
  try {
    file = new OpenFile(path);
    if (isOurs?.(file.stats) === false) throw replaced();
    return file.stream(path, range);
  } catch (error) {
    const fail = (...[, , , done]: OpenArguments): void => done(error as Error);
    return createReadStream(path, { fs: { open: fail, read, close } });
  } finally {
    file?.release().catch(() => undefined);
  }
}

type OpenArguments = [path: string, flags: string, mode: number, done: Opened];

/**
 * A handler that never responds never releases its files, so their descriptors are closed on
 * garbage collection.
 */
const abandoned = new FinalizationRegistry<number>((descriptor) => {
  close(descriptor, () => undefined);
});

/**
 * An open file descriptor, which keeps a file readable after it is unlinked. It is
 * reference-counted.
 */
export class OpenFile {
  readonly stats: BigIntStats;
  private readonly descriptor: number;
  private users = 1;

  constructor(path: string) {
    this.descriptor = openSync(path, 'r');
    abandoned.register(this, this.descriptor, this);
    this.stats = fstatSync(this.descriptor, { bigint: true });
  }

  /** `path` becomes the stream's `path`, by which clients such as form-data find its size. */
  stream(path?: string, range: Range = { start: 0 }): Readable {
    const { descriptor: fd } = this;
    if (!hasSameSizeAndTime(this.stats, fstatSync(fd, { bigint: true }))) throw replaced();
    this.users++;
    const release = (_fd: number, done: () => void): void => void this.release().then(done, done);
    // With `start` it reads by position, as several streams may share the descriptor.
    if (path === undefined) {
      return createReadStream('', { fd, start: 0, fs: { read, close: release } });
    }
    const open = (...[, , , done]: OpenArguments): void => done(null, fd);
    return createReadStream(path, { ...range, fs: { open, read, close: release } });
  }

  release(): Promise<void> {
    if (--this.users > 0) return Promise.resolve();
    abandoned.unregister(this);
    return closeDescriptor(this.descriptor);
  }
}
