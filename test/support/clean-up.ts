import { mkdtempSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const pending: (() => unknown)[] = [];

afterEach(async () => {
  for (const step of pending.splice(0).reverse()) await step();
  jest.restoreAllMocks();
});

export function afterTest(step: () => unknown) {
  pending.push(step);
}

export function tempFolder(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'partwise-test-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** This process's descriptors on files in `folder`. Only Linux can tell. */
export function openFilesIn(folder: string) {
  if (process.platform !== 'linux') return [];
  return readdirSync('/proc/self/fd').flatMap((descriptor) => {
    try {
      const path = readlinkSync(`/proc/self/fd/${descriptor}`);
      return path.startsWith(folder) ? [path] : [];
    } catch {
      return [];
    }
  });
}
