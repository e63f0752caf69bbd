import {
  closeSync,
  fstatSync,
  lstat,
  openSync,
  readlinkSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf } from '../../errors';
import { openDescriptor } from '../../platform/descriptors';
import { forgetOnExit, removeOnExit } from '../../platform/exit-cleanup';
import { removeFile } from '../../platform/file-system';
import { retryWhileLocked } from '../../platform/locked-files';
import { Replacement } from './replacement';
import type { Target } from './target';
import { Version } from './version';

/** No other file can have a random name, so it needs no history. */
export function takeRandomName(path: string): Target {
  return {
    open() {
      removeOnExit(path);
      return openDescriptor(path, 'wx');
    },
    accept() {
      forgetOnExit(path);
      return undefined;
    },
    undo: () => removeFile(path),
  };
}

/**
 * A free name is taken before this returns, so that a callback which looks for one sees it.
 * `realFolders` caches the real path of each folder, for one request.
 */
export function takeName(path: string, realFolders: Map<string, string>, mayRetry = true): Target {
  const folder = dirname(path);
  const realFolder = realFolders.get(folder) ?? realpathSync.native(folder);
  realFolders.set(folder, realFolder);
  const key = join(realFolder, basename(path));
  try {
    return new NewFile(key, openSync(path, 'wx'), realFolders);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return takeName(targetOfLink(key), realFolders);
  // A device or a pipe.
  if (!stats.isFile()) return { isInPlace: true, open: () => openDescriptor(path, 'w') };
  try {
    return new Replacement(realpathSync.native(path), stats.mode);
  } catch (error) {
    // The application's own `unlink` has just removed the old file.
    if (codeOf(error) !== 'ENOENT' || !mayRetry) throw error;
    return takeName(path, realFolders, false);
  }
}

class NewFile implements Target {
  private version: Version;

  constructor(
    readonly key: string,
    private readonly descriptor: number,
    private readonly realFolders: Map<string, string>,
  ) {
    this.version = new Version(key, fstatSync(descriptor, { bigint: true }));
  }

  get place(): string | undefined {
    return this.version.place;
  }

  /**
   * Apps call `fs.unlink` on the name without waiting, to drop an old file. If there was none, our
   * synchronous open can overtake that call, which then removes the new file.
   */
  async renew(isWanted: () => boolean): Promise<Target> {
    const error = await new Promise((resolve) => lstat(this.key, resolve));
    if (codeOf(error) !== 'ENOENT' || !isWanted()) return this;
    if (fstatSync(this.descriptor).nlink > 0) return this;
    try {
      await this.version.undo();
      return takeName(this.key, this.realFolders);
    } finally {
      closeSync(this.descriptor);
    }
  }

  open(): Promise<number> {
    return Promise.resolve(this.descriptor);
  }

  onClosed(size: number): void {
    this.version.size = size;
  }

  /** The upload whose file ends last takes the name, as it does when both replace an old file. */
  async publish(): Promise<void> {
    this.version.stepAside();
    const { staged, size = 0 } = this.version;
    if (staged === undefined) return;
    this.version = await retryWhileLocked(() => Version.replace(this.key, staged, size));
  }

  accept(): Promise<void> {
    return this.version.accept();
  }

  undo(): Promise<void> {
    return this.version.undo();
  }
}

/**
 * The target of a dangling symbolic link. If another process has just removed the link, `path`
 * itself.
 */
function targetOfLink(path: string): string {
  try {
    return resolve(dirname(path), readlinkSync(path));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EINVAL') return path;
    throw error;
  }
}
