import { mkdir, realpath, rmdir, stat } from 'node:fs/promises';
import { dirname, isAbsolute, relative, sep } from 'node:path';
import { codeOf } from '../../errors';
import { unlessMissing } from '../../platform/file-system';

const MAX_ATTEMPTS = 50;

export function isWithin(directory: string, path: string): boolean {
  const route = relative(directory, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

async function checkLinks(directory: string, folder: string): Promise<void> {
  if (!isWithin(await realpath(directory), await realpath(folder))) {
    throw new Error('A symbolic link leads the name out of the storage directory.');
  }
}

/** The deepest folder on the way from `directory` to `folder` that exists. */
export async function deepestExisting(directory: string, folder: string): Promise<string> {
  for (let deepest = folder; deepest !== directory; deepest = dirname(deepest)) {
    const check = async (): Promise<boolean> => {
      await checkLinks(directory, deepest);
      return (await stat(deepest)).isDirectory();
    };
    if (await unlessMissing(check())) return deepest;
  }
  return directory;
}

/**
 * The folders that one request has created. When its last file in one is removed, so is the folder.
 */
export class NewFolders {
  /** A removed folder stays listed, as a file that is still being published may create it again. */
  private readonly made = new Set<string>();
  private readonly ready = new Map<string, Promise<void>>();

  /**
   * Creates `folder` and runs `work`, which puts a file in it. Until then the folder is empty, so
   * another request's cleanup may remove it. In that case both steps are repeated.
   */
  async within<Result>(
    directory: string,
    folder: string,
    work: () => Promise<Result>,
  ): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        await this.make(directory, folder);
        return await work();
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' || attempt === MAX_ATTEMPTS) throw error;
        this.ready.clear();
      }
    }
  }

  /**
   * Creates one level at a time, so that the created folders are known even if a deeper one fails.
   */
  private make(directory: string, folder: string): Promise<void> {
    if (folder === directory) return Promise.resolve();
    const ready = this.ready.get(folder) ?? this.makeLevel(directory, folder);
    this.ready.set(folder, ready);
    return ready;
  }

  async removeIfEmpty(directory: string, deepest: string): Promise<void> {
    for (let folder = deepest; folder !== directory; folder = dirname(folder)) {
      // If another request has put a file there, the folder stays.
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
      await checkLinks(directory, folder);
    }
  }
}
