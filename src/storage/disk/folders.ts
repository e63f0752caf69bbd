import { mkdir, realpath, rmdir } from 'node:fs/promises';
import { dirname, isAbsolute, relative, sep } from 'node:path';
import { codeOf } from '../../errors';

export function isWithin(directory: string, path: string): boolean {
  const route = relative(directory, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

/** The folders that one request has made. Whichever of its files leaves one last removes it. */
export class NewFolders {
  private readonly made = new Set<string>();
  private readonly ready = new Map<string, Promise<void>>();

  /** One level at a time, so that what was made is known even if a later level fails. */
  make(directory: string, folder: string): Promise<void> {
    if (folder === directory) return Promise.resolve();
    const ready = this.ready.get(folder) ?? this.makeLevel(directory, folder);
    this.ready.set(folder, ready);
    return ready;
  }

  async removeIfEmpty(directory: string, deepest: string): Promise<void> {
    for (let folder = deepest; folder !== directory; folder = dirname(folder)) {
      // If another request has a file there by now, the folder is its own.
      if (this.made.has(folder)) await rmdir(folder).catch(() => undefined);
    }
  }

  private async makeLevel(directory: string, folder: string): Promise<void> {
    await this.make(directory, dirname(folder));
    try {
      await mkdir(folder);
      this.made.add(folder);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      if (!isWithin(await realpath(directory), await realpath(folder))) {
        throw new Error('A symbolic link leads the name out of the storage directory.', {
          cause: error,
        });
      }
    }
  }
}
