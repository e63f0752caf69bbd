import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { writeNewFile } from '../../src/platform/file-system';
import { tempFolder } from '../support/clean-up';

test.each(['file', 'link'])('a new file is never written through an existing %s', async (name) => {
  const folder = tempFolder();
  writeFileSync(join(folder, 'file'), 'old');
  symlinkSync(join(folder, 'file'), join(folder, 'link'));
  const writing = writeNewFile(join(folder, name), Readable.from(['new']));
  await expect(writing).rejects.toMatchObject({ code: 'EEXIST' });
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('old');
});
