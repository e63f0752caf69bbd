import fs from 'node:fs';
import type { BigIntStats } from 'node:fs';
import type { Readable } from 'node:stream';
import type { Opened } from '../platform/file-system';

/** An inode's number is used again as soon as it is free, so it proves nothing alone. */
export function isSameFile(ours: BigIntStats, found: BigIntStats | undefined): boolean {
  if (ours.ino !== found?.ino) return false;
  const isBornTogether = ours.birthtimeNs !== 0n && ours.birthtimeNs === found.birthtimeNs;
  return isBornTogether || ours.mtimeNs === found.mtimeNs;
}

export function isUnchanged(ours: BigIntStats, found: BigIntStats): boolean {
  return ours.ino === found.ino && ours.size === found.size && ours.mtimeNs === found.mtimeNs;
}

function replaced(): Error {
  return new Error('This file has been replaced on the disk, so the upload cannot be read back.');
}

/** Reads a file by its name, and fails if another has taken that name. */
export function readOwnFile(path: string, isOurs: (found: BigIntStats) => boolean): Readable {
  function open(_path: string, _flags: string, _mode: number, done: Opened): void {
    fs.open(path, 'r', (openError, descriptor) => {
      if (openError) {
        done(openError);
        return;
      }
      fs.fstat(descriptor, { bigint: true }, (error, found) => {
        if (!error && isOurs(found)) done(null, descriptor);
        else fs.close(descriptor, () => done(error ?? replaced()));
      });
    });
  }
  return fs.createReadStream(path, { fs: { open, read: fs.read, close: fs.close } });
}

/** A handler that never answers never lets go, so its descriptors close once it is collected. */
const abandoned = new FinalizationRegistry<number>((descriptor) => {
  fs.close(descriptor, () => undefined);
});

/** A descriptor, which keeps content readable without a name. The last to use it closes it. */
export class OpenFile {
  readonly stats: BigIntStats;
  private readonly descriptor: number;
  private users = 1;

  constructor(path: string) {
    this.descriptor = fs.openSync(path, 'r');
    abandoned.register(this, this.descriptor, this);
    this.stats = fs.fstatSync(this.descriptor, { bigint: true });
  }

  stream(): Readable {
    const { descriptor: fd } = this;
    if (!isUnchanged(this.stats, fs.fstatSync(fd, { bigint: true }))) throw replaced();
    this.users++;
    const close = (_fd: number, done: () => void): void => void this.release().then(done, done);
    // With `start` it reads by position, as several streams may share the descriptor.
    return fs.createReadStream('', { fd, start: 0, fs: { read: fs.read, close } });
  }

  release(): Promise<void> {
    if (--this.users > 0) return Promise.resolve();
    abandoned.unregister(this);
    return new Promise((resolve, reject) => {
      fs.close(this.descriptor, (error) => (error ? reject(error) : resolve()));
    });
  }
}
