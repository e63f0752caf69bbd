import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import multipart, { diskStorage } from 'partwise';
import { body, deferred, failure, file, read } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { appOf, listen, post } from '../support/servers';

const THREE = ['a', 'b', 'c'].map((name) => file('f', name, name));
const storageOf = (remove) => ({
  open: ({ filename }) => ({
    write: (content) => content.toArray().then(() => ({})),
    remove: () => remove(filename),
  }),
});

test('a removal that is stuck is reported, and the others go', async () => {
  const removed: string[] = [];
  const storage = storageOf(async (name) =>
    name === 'c' ? deferred().promise : removed.push(name),
  );
  const validateForm = () => Promise.reject(new Error('no'));
  const error = await failure(read(THREE, { storage, validateForm }));
  expect(removed).toEqual(['b', 'a']);
  expect(error.cleanupErrors).toEqual([
    expect.objectContaining({ message: expect.stringContaining('"c"') }),
  ]);
});

describe('discard', () => {
  test('takes back what the middleware stored, folders included', async () => {
    const directory = tempFolder();
    const storage = diskStorage({ directory, filename: ({ filename }) => `x/y/${filename}` });
    const handler = async (req, res) => {
      const before = readdirSync(join(directory, 'x/y'));
      await Promise.all([req.form.discard(), req.form.discard()]);
      res.json({ before, after: readdirSync(directory) });
    };
    const { url } = await listen(
      appOf(multipart({ storage }), multipart({ nested: true }), handler),
    );
    expect(await post(url, body(...THREE))).toMatchObject({ before: ['a', 'b', 'c'], after: [] });
  });

  test('does nothing to a form in memory', async () => {
    const form = await read(THREE);
    await form.discard();
    expect(await form.file('f').text()).toBe('a');
  });

  test('rejects if a file stays, and tries only that one again', async () => {
    const cause = new Error('locked');
    const remove = jest.fn().mockRejectedValueOnce(cause);
    const form = await read(THREE, { storage: storageOf(remove) });
    expect(await failure(form.discard())).toMatchObject({
      code: 'STORAGE_FAILED',
      cleanupErrors: [cause],
    });
    await form.discard();
    await form.discard();
    expect(remove.mock.calls.flat()).toEqual(['c', 'b', 'a', 'c']);
  });

  test("removes a file that replaced another, but not a later request's", async () => {
    const directory = tempFolder();
    const storage = diskStorage({ directory, filename: (one) => one.filename, overwrite: true });
    writeFileSync(join(directory, 'a'), 'old');
    const form = await read(THREE, { storage });
    await read([file('f', 'theirs', 'b')], { storage });
    expect((await failure(form.allFiles()[1].text())).message).toContain('replaced');
    await form.discard();
    expect(readdirSync(directory)).toEqual(['b']);
    expect(readFileSync(join(directory, 'b'), 'utf8')).toBe('theirs');
  });
});

test('discard waits for as long as removals keep finishing', async () => {
  const storage = storageOf(() => new Promise((resolve) => setTimeout(resolve, 60)));
  const form = await read(Array(100).fill(file('f')), { storage });
  jest.useFakeTimers();
  afterTest(() => jest.useRealTimers());
  const discarding = form.discard();
  await jest.advanceTimersByTimeAsync(6100);
  await expect(discarding).resolves.toBeUndefined();
});

test('files that validateForm discards are not published', async () => {
  const publish = jest.fn();
  const entry = { write: (content) => content.toArray(), publish, remove: jest.fn() };
  await read([file('f')], {
    storage: { open: () => entry },
    validateForm: (form) => form.discard(),
  });
  expect([publish.mock.calls.length, entry.remove.mock.calls.length]).toEqual([0, 1]);
});

test('a saveTo that fails leaves no partial file', async () => {
  const folder = tempFolder();
  const form = await read([file('f')], { storage: diskStorage({ directory: tempFolder() }) });
  await form.discard();
  await failure(form.file('f').saveTo(`${folder}/kept`));
  expect(readdirSync(folder)).toEqual([]);
});
