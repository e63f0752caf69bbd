import { mkdtempSync, rmSync } from 'node:fs';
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

export { openFilesIn } from './descriptors';
