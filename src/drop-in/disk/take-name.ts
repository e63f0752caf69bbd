import { fstatSync, openSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf } from '../../errors';
import { forgetOnExit, removeOnExit } from '../../platform/exit-cleanup';
import { openDescriptor, removeFile } from '../../platform/file-system';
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
export function takeName(path: string, realFolders: Map<string, string>): Target {
  const folder = dirname(path);
  const realFolder = realFolders.get(folder) ?? realpathSync.native(folder);
  realFolders.set(folder, realFolder);
  const key = join(realFolder, basename(path));
  try {
    return new NewFile(key, openSync(path, 'wx'));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return takeName(targetOfLink(key), realFolders);
  if (stats.isFile()) return new Replacement(realpathSync.native(path), stats.mode);
  // A device or a pipe.
  return { isInPlace: true, open: () => openDescriptor(path, 'w') };
}

class NewFile implements Target {
  private readonly version: Version;

  constructor(
    readonly key: string,
    private readonly descriptor: number,
  ) {
    this.version = new Version(key, fstatSync(descriptor, { bigint: true }));
  }

  get place(): string | undefined {
    return this.version.place;
  }

  open(): Promise<number> {
    return Promise.resolve(this.descriptor);
  }

  onClosed(size: number): void {
    this.version.size = size;
  }

  accept(): Promise<void> {
    return this.version.accept();
  }

  undo(): Promise<void> {
    return this.version.undo();
  }
}

/** For a name that exists and leads nowhere. If another process has just removed it, it is free. */
function targetOfLink(path: string): string {
  try {
    return resolve(dirname(path), readlinkSync(path));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EINVAL') return path;
    throw error;
  }
}
