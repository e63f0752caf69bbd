import fs, { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import fsPromises from 'node:fs/promises';
import { basename, join } from 'node:path';
import { diskStorage } from 'partwise';
import { failure, field, file, read } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { describeStorage } from '../support/storage-contract';

const byName = ({ originalFilename }) => originalFilename;
const systemError = (code) => Object.assign(new Error(code), { code });
let directory;
beforeEach(() => {
  directory = tempFolder();
});
const subject = (options?) => ({
  storage: diskStorage({ directory, filename: byName, ...options }),
  ...viewOf(directory),
});

describeStorage('diskStorage', subject);
describeStorage(
  'diskStorage with overwrite and flush',
  () => subject({ overwrite: true, flush: true }),
  { mayReplace: true },
);
describeStorage('diskStorage without hard links', () => {
  jest.spyOn(fsPromises, 'link').mockRejectedValue(systemError('EPERM'));
  return subject();
});

test('makes the directory, and gives random names', async () => {
  const storage = diskStorage({ directory: join(directory, 'a/b') });
  const { path } = (await read([file('f', 'abc', 'evil.php')], { storage })).file('f');
  expect(basename(path)).toMatch(/^[\da-f]{32}$/);
  expect(readFileSync(join(directory, 'a/b', basename(path)), 'utf8')).toBe('abc');
});

test('the naming callback gets the file, the request and the fields so far', async () => {
  const filename = async ({ extension }, { req, fields }) =>
    `${fields.user}/${typeof req.headers}.${extension}`;
  const form = await read([field('user', 'ada'), file('f')], subjectOptions({ filename }));
  expect(form.file('f').path).toBe(join(directory, 'ada/object.txt'));
});

function subjectOptions(options?) {
  return { storage: subject(options).storage };
}

test("the naming callback's throw comes back unchanged", async () => {
  const thrown = new Error('no');
  expect(
    await failure(read([file('f')], subjectOptions({ filename: () => Promise.reject(thrown) }))),
  ).toBe(thrown);
});

test.each(['../out', 'a/../../out', '.', 'link/out', 'link/deeper/out', 'nul\0', 'ABSOLUTE', ''])(
  'the name %j cannot leave the directory',
  async (name) => {
    const inside = join(directory, 'inside');
    mkdirSync(inside);
    symlinkSync(directory, join(inside, 'link'));
    const storage = diskStorage({
      directory: inside,
      filename: () => name.replace('ABSOLUTE', join(directory, 'out')),
    });
    expect(await failure(read([file('f')], { storage }))).toMatchObject({ code: 'STORAGE_FAILED' });
    expect([readdirSync(directory), readdirSync(inside)]).toEqual([['inside'], ['link']]);
  },
);

test('overwrite replaces, and is undone if a later file cannot be published', async () => {
  writeFileSync(join(directory, 'a'), 'old');
  mkdirSync(join(directory, 'folder'));
  const parts = [file('f', 'new', 'a'), file('f', 'newer', 'a'), file('f', 'x', 'made/for/it')];
  await failure(read([...parts, file('f', 'x', 'folder')], subjectOptions({ overwrite: true })));
  expect([readdirSync(directory), readFileSync(join(directory, 'a'), 'utf8')]).toEqual([
    ['a', 'folder'],
    'old',
  ]);
  await read(parts, subjectOptions({ overwrite: true }));
  expect([readdirSync(directory), readFileSync(join(directory, 'a'), 'utf8')]).toEqual([
    ['a', 'folder', 'made'],
    'newer',
  ]);
});

test('a full disk is STORAGE_FAILED, and leaves no file or descriptor', async () => {
  const failWrite = (...given) => given.at(-1)(systemError('ENOSPC'));
  jest.spyOn(fs, 'write').mockImplementation(failWrite);
  jest.spyOn(fs, 'writev').mockImplementation(failWrite);
  const error = await failure(read([file('f', Buffer.alloc(3_000_000))], subjectOptions()));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { code: 'ENOSPC' } });
  expect(error.message).not.toContain(directory);
  expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]);
});
