import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { dropboxStorage } from 'partwise/dropbox';
import { failure, file, read } from '../support/bodies';
import { startDropbox } from '../support/mock-dropbox';
import { eventually } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

const LARGE = randomBytes(9 * 1024 * 1024);
let dropbox;
beforeEach(async () => {
  dropbox = await startDropbox();
});
const storageWith = (options?) =>
  dropboxStorage({
    accessToken: 'test-token',
    endpoint: dropbox.endpoint,
    path: ({ filename }) => filename,
    ...options,
  });
const upload = (content: string | Buffer = 'abc', options?) =>
  read([file('f', content)], { storage: storageWith(options) });

describeStorage(
  'dropboxStorage',
  () => ({
    storage: storageWith(),
    published: async () =>
      Object.fromEntries([...dropbox.files].map(([path, { content }]) => [path.slice(1), content])),
    // An unfinished session cannot be cancelled, and expires by itself.
    leftovers: async () => [],
  }),
  { isWriteOnly: true },
);

test('gives path, id and rev, for any name', async () => {
  const path = '/Résumé 😀\x7f.txt';
  const one = (await upload('abc', { path: () => path })).file('f');
  const { id, rev } = dropbox.files.get(path.toLowerCase());
  expect(one).toMatchObject({ path, id, rev });
  expect((await upload('abc', { path: undefined })).file('f').path).toMatch(/^\/[\da-f]{32}$/);
});

describe.each(['start', 'append_v2', 'finish'])('in %s', (route) => {
  test.each([
    [{ status: 429 }],
    [{ status: 503 }],
    [{ status: 409, text: '{"error_summary":"too_many_write_operations/"}' }],
    ['lose the response'],
    ['corrupt'],
  ])('gets over %j', async (fault) => {
    dropbox.faultFor = (one, count) => (one === route && count === 1 ? fault : undefined);
    await upload(LARGE);
    expect([...dropbox.files.values()].map(({ content }) => content.equals(LARGE))).toEqual([true]);
  });

  test.each([
    [{ status: 429 }, 5],
    [{ status: 429, retryAfter: '3600' }, 1],
    [{ status: 429, retryAfter: null, text: '{"error":{"retry_after":3600}}' }, 1],
    [{ status: 409, text: '{"error_summary":"path/insufficient_space/"}' }, 1],
  ])('gives up on %j after %d attempts', async (fault, attempts) => {
    dropbox.faultFor = (one) => (one === route ? fault : undefined);
    expect(await failure(upload(LARGE))).toMatchObject({
      code: 'STORAGE_FAILED',
      cause: { status: fault.status },
    });
    expect([dropbox.calls.filter((one) => one === route).length, dropbox.files.size]).toEqual([
      attempts,
      0,
    ]);
  });
});

test('asks a token function again when its token has expired', async () => {
  const accessToken = jest.fn().mockResolvedValueOnce('old').mockResolvedValue('test-token');
  expect((await upload('abc', { accessToken })).file('f').path).toBe('/a.txt');
});

test.each(['wrong-secret', 'wrong\nsecret'])(
  'keeps the token %j out of the error',
  async (accessToken) => {
    const error = await failure(upload('abc', { accessToken }));
    expect(error.code).toBe('STORAGE_FAILED');
    expect(inspect(error, { depth: 9 })).not.toContain('secret');
  },
);

test('removes a file whose stored content differs', async () => {
  dropbox.faultFor = (route) => {
    if (route === 'finish') for (const content of dropbox.sessions.values()) content.fill(0);
  };
  expect(await failure(upload())).toMatchObject({ code: 'STORAGE_FAILED' });
  expect(dropbox.files.size).toBe(0);
});

test('does not take an equal file that was there before for its own, when in doubt', async () => {
  await upload();
  dropbox.faultFor = (route, count) =>
    route === 'finish' && count === 2 ? { status: 500 } : undefined;
  expect(await failure(upload())).toMatchObject({ code: 'STORAGE_FAILED' });
  expect(dropbox.files.size).toBe(1);
});

test.each([
  ['ns:123/a', 'ns:123/a'],
  ['id:a4-B_c/a', 'id:a4-B_c/a'],
  ['ns:notes.txt', '/ns:notes.txt'],
  ['folder/a', '/folder/a'],
])('sends the path %s as %s', async (given, sent) => {
  expect((await upload('abc', { path: () => given })).file('f').path).toBe(sent);
});

test('tries again when no response has come in two minutes', async () => {
  const timers = jest.spyOn(globalThis, 'setTimeout');
  dropbox.faultFor = (route, count) => (route === 'start' && count === 1 ? 'stall' : undefined);
  const reading = upload();
  await eventually(() => expect(dropbox.calls).toEqual(['start']));
  const [onDeadline] = timers.mock.calls.find(([, delay]) => delay === 120_000);
  onDeadline();
  expect((await reading).file('f').path).toBe('/a.txt');
});

test("the commits and deletes of all requests take turns for the namespace's lock", async () => {
  const storage = storageWith({ path: undefined });
  const batch = async (_none, index) => {
    const form = await read(Array(8).fill(file('f')), { storage });
    if (index % 2) await form.discard();
  };
  await Promise.all(Array.from({ length: 4 }, batch));
  expect([dropbox.lockConflicts, dropbox.files.size]).toEqual([0, 16]);
});

test('without a path_display, the file has the path that was asked for', async () => {
  dropbox.showsPaths = false;
  expect((await upload()).file('f').path).toBe('/a.txt');
});

test.each([
  [[429, 401], 'ok'],
  [[429, 429, 429, 429, 401], 'ok'],
  [[401, 429, 401], 401],
])('one 401 is allowed at any attempt: %j', async (statuses, expected) => {
  dropbox.faultFor = (route, count) =>
    route === 'start' && statuses[count - 1] ? { status: statuses[count - 1] } : undefined;
  const outcome = upload('abc', { accessToken: () => 'test-token' }).then(
    () => 'ok',
    (error: unknown) => (error as Error).cause.status,
  );
  expect(await outcome).toBe(expected);
});

test('a file in place of a folder is no taken name', async () => {
  await upload();
  const [taken, below] = [
    await failure(upload()),
    await failure(upload('abc', { path: () => '/a.txt/b' })),
  ];
  expect([taken.cause.code, below.cause.code, below.cause.status]).toEqual([
    'EEXIST',
    undefined,
    409,
  ]);
});

describe('without a content_hash', () => {
  beforeEach(() => void (dropbox.showsHashes = false));

  test('a file is kept', async () => {
    expect([(await upload()).file('f').path, dropbox.files.size]).toEqual(['/a.txt', 1]);
  });

  test('a file whose response was lost is reported, and not deleted', async () => {
    dropbox.faultFor = (route, count) =>
      route === 'finish' && count === 1 ? 'lose the response' : undefined;
    expect([(await failure(upload())).cleanupErrors.length, dropbox.files.size]).toEqual([1, 1]);
  });
});
