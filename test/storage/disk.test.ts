import fs, { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import fsPromises from 'node:fs/promises';
import { basename, join } from 'node:path';
import { diskStorage } from 'partwise';
import { deferred, failure, field, file, read } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { seededRandom } from '../support/random';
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
  jest.spyOn(fsPromises, 'link').mockRejectedValue(systemError('EIO'));
  return subject();
});
describeStorage(
  'diskStorage with inode numbers that change',
  () => {
    const { lstat } = fsPromises;
    let ino = 0n;
    jest
      .spyOn(fsPromises, 'lstat')
      .mockImplementation(async (...given) => Object.assign(await lstat(...given), { ino: ino++ }));
    return subject({ overwrite: true });
  },
  { mayReplace: true },
);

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

test.each([
  ['folder', `a/b/${'x'.repeat(300)}/c`],
  ['file', `a/b/${'x'.repeat(300)}`],
])('a %s name that is too long leaves no folder', async (_title, name) => {
  const parts = [file('f', 'x', 'a/first'), file('f', 'x', name), file('f', 'x', 'a/b/last')];
  const error = await failure(read(parts, subjectOptions()));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { code: 'ENAMETOOLONG' } });
  expect([error.cleanupErrors, readdirSync(directory)]).toEqual([undefined, []]);
});

test('a folder that a failing request had to create twice is removed twice', async () => {
  const { link, rmdir } = fsPromises;
  const [removed, linkedAgain] = [deferred(), deferred()];
  // The cleanup of "first" removes the folder while "late" is still being published.
  jest.spyOn(fsPromises, 'rmdir').mockImplementation(async (folder) => {
    await rmdir(folder);
    removed.resolve();
    await linkedAgain.promise;
  });
  jest.spyOn(fsPromises, 'link').mockImplementation(async (from, to) => {
    if (basename(String(to)) !== 'late') return link(from, to);
    await removed.promise;
    await link(from, to);
    linkedAgain.resolve();
  });
  const parts = ['a/first', 'a/late', 'x'.repeat(300)].map((name) => file('f', 'x', name));
  const error = await failure(read(parts, subjectOptions()));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { code: 'ENAMETOOLONG' } });
  expect([error.cleanupErrors, readdirSync(directory)]).toEqual([undefined, []]);
});

describe.each([{}, { filename: undefined }])('many files, with %j', (options) => {
  const names = Array.from({ length: 60 }, (_, index) => `${index % 3}/${index % 7}/${index}`);
  const parts = names.map((name) => file('f', name, name));

  test('keep their order and their content', async () => {
    const form = await read(parts, subjectOptions(options));
    expect(form.allFiles().map(({ path }) => readFileSync(path, 'utf8'))).toEqual(names);
    await form.discard();
    expect(readdirSync(directory)).toEqual([]);
  });

  test('all go when one in the middle cannot be published', async () => {
    jest.spyOn(fsPromises, 'link').mockRejectedValue(systemError('EISDIR'));
    const real = fsPromises.rename;
    let count = 0;
    jest
      .spyOn(fsPromises, 'rename')
      .mockImplementation((from, to) =>
        ++count === 30 ? Promise.reject(systemError('EIO')) : real(from, to),
      );
    const error = await failure(read(parts, subjectOptions(options)));
    expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { code: 'EIO' } });
    expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]);
  });
});

test('of many files with one name, the last stays', async () => {
  const parts = Array.from({ length: 40 }, (_, index) => file('f', 'x'.repeat(40 - index)));
  await read(parts, subjectOptions({ overwrite: true }));
  expect(await viewOf(directory, () => true).published()).toEqual({ 'a.txt': Buffer.from('x') });
});

test("an upload into a new folder survives another request's cleanup of that folder", async () => {
  const options = subjectOptions();
  for (let round = 0; round < 100; round++) {
    const other = await read([file('f', 'x', `${round}/a/other`)], options);
    const discarding = deferred();
    const validateForm = () => discarding.resolve(other.discard());
    const form = await read([file('f', 'ours', `${round}/a/ours`)], { ...options, validateForm });
    await discarding.promise;
    expect(await form.file('f').text()).toBe('ours');
  }
});

test.each([true, false])(
  'however requests for one name overlap, the last accepted file stays (hard links: %s)',
  async (hasLinks) => {
    if (!hasLinks) jest.spyOn(fsPromises, 'link').mockRejectedValue(systemError('EIO'));
    const inner = subject({ overwrite: true }).storage;
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed);
      writeFileSync(join(directory, 'a'), 'old');
      const requests: { verdict; done; content }[] = [];
      for (let index = 0; index < 4; index++) {
        // Each request publishes "a", and then waits to hear whether its second file fails.
        const [published, verdict, fails] = [deferred(), deferred(), random(3) > 0];
        const publish = async () => {
          published.resolve();
          await verdict.promise;
          if (fails) throw new Error('no');
        };
        const second = { write: (content) => content.toArray(), publish, remove: jest.fn() };
        const storage = {
          open: (info, context) => (info.filename === 'a' ? inner.open(info, context) : second),
        };
        const done = read([file('f', `by ${index}`, 'a'), file('f')], { storage }).then(
          () => undefined,
          (error: unknown) => (error as { cleanupErrors? }).cleanupErrors,
        );
        await published.promise;
        requests.push({ verdict, done, content: fails ? undefined : `by ${index}` });
      }
      const expected = requests.findLast(({ content }) => content)?.content ?? 'old';
      while (requests.length > 0) {
        const [{ verdict, done }] = requests.splice(random(requests.length), 1);
        verdict.resolve();
        expect(await done).toBeUndefined();
      }
      expect([seed, await viewOf(directory, () => true).published()]).toEqual([
        seed,
        { a: Buffer.from(expected) },
      ]);
    }
  },
);

/** Publishes "a", and then waits until `fail` makes a second file fail. */
async function publishThenFail(inner, content) {
  const [published, verdict] = [deferred(), deferred()];
  const publish = () => (
    published.resolve(),
    verdict.promise.then(() => Promise.reject(new Error('no')))
  );
  const second = { write: (all) => all.toArray(), publish, remove: jest.fn() };
  const storage = {
    open: (info, context) => (info.filename === 'a' ? inner.open(info, context) : second),
  };
  const done = failure(read([file('f', content, 'a'), file('f')], { storage }));
  await published.promise;
  return { fail: () => (verdict.resolve(), done) };
}

test('a discarded upload does not come back when the one that replaced it is rolled back', async () => {
  const { storage } = subject({ overwrite: true });
  const first = await read([file('f', 'first', 'a')], { storage });
  const second = await publishThenFail(storage, 'second');
  await first.discard();
  expect(readFileSync(join(directory, 'a'), 'utf8')).toBe('second');
  await second.fail();
  expect(readdirSync(directory)).toEqual([]);
});

test('overwrite replaces a symbolic link and not its target, and a rollback restores the link', async () => {
  const { storage } = subject({ overwrite: true });
  const [link, target] = [join(directory, 'a'), join(tempFolder(), 'target')];
  writeFileSync(target, 'outside');
  symlinkSync(target, link);
  await (await publishThenFail(storage, 'rolled back')).fail();
  expect([readdirSync(directory), fs.readlinkSync(link)]).toEqual([['a'], target]);
  await read([file('f', 'new', 'a')], { storage });
  const contents = [link, target].map((path) => readFileSync(path, 'utf8'));
  expect([fs.lstatSync(link).isFile(), contents]).toEqual([true, ['new', 'outside']]);
});
