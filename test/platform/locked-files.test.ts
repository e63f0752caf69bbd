// Windows is simulated: the platform's name is changed, and renames fail as under a virus scanner.
import fs, { writeFileSync } from 'node:fs';
import promises from 'node:fs/promises';
import { join } from 'node:path';
import { diskStorage } from 'partwise';
import multer from 'partwise/multer';
import { failure, file, read } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { contentsOf, run } from '../support/drop-in';

function lockFiles(platform, code, times) {
  const real = process.platform;
  Object.defineProperty(process, 'platform', { value: platform });
  afterTest(() => Object.defineProperty(process, 'platform', { value: real }));
  const { renameSync } = fs;
  const rename = jest.fn((from, to) => {
    if (String(from).endsWith('.partial') && times-- > 0) {
      throw Object.assign(new Error(code), { code });
    }
    renameSync(from, to);
  });
  jest.spyOn(fs, 'renameSync').mockImplementation(rename);
  jest.spyOn(promises, 'rename').mockImplementation(async (from, to) => rename(from, to));
  return rename;
}

const SAVERS = {
  diskStorage: (directory) =>
    read([file('f', 'new')], {
      storage: diskStorage({ directory, filename: () => 'a', overwrite: true }),
    }),
  saveTo: async (directory) =>
    (await read([file('f', 'new')])).file('f').saveTo(join(directory, 'a'), { overwrite: true }),
  'partwise/multer': (destination) => {
    const filename = (_req, _file, done) => done(null, 'a');
    return run(
      multer({ storage: multer.diskStorage({ destination, filename }) }).any(),
      file('f', 'new'),
    );
  },
};

describe.each(Object.entries(SAVERS))('%s', (_name, save) => {
  test.each(['EPERM', 'EACCES', 'EBUSY'])('renames again after %s on Windows', async (code) => {
    const folder = tempFolder();
    writeFileSync(join(folder, 'a'), 'old');
    const rename = lockFiles('win32', code, 2);
    await save(folder);
    expect(contentsOf(folder)).toEqual({ a: 'new' });
    expect(rename.mock.calls.filter(([from]) => from.endsWith('.partial'))).toHaveLength(3);
  });
});

test.each([
  ['win32', 'EPERM', Infinity],
  ['win32', 'EIO', 1],
  ['linux', 'EPERM', 1],
])('on %s, %s fails the upload if it comes %d times', async (platform, code, times) => {
  const folder = tempFolder();
  lockFiles(platform, code, times);
  expect(await failure(SAVERS.diskStorage(folder))).toMatchObject({ cause: { code } });
  expect(contentsOf(folder)).toEqual({});
});
