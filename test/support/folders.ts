import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openFilesIn } from './clean-up';

/** The storage contract's view of a folder. */
export function viewOf(
  folder: string,
  isPublished = (name: string) => !name.includes('partwise-'),
) {
  return {
    published: async () =>
      Object.fromEntries(
        readdirSync(folder)
          .filter(isPublished)
          .map((name) => [name, readFileSync(join(folder, name))]),
      ),
    leftovers: async () => [
      ...readdirSync(folder).filter((name) => !isPublished(name)),
      ...openFilesIn(folder),
    ],
  };
}
