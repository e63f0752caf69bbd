import { createHash, createHmac, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import multipart, { diskStorage, parse, tempStorage } from 'partwise';
import { body, chunked, failure, field, file, read, source, TYPE } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { appOf, listen, post } from '../support/servers';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

test('filterFile sees the fields so far, and what it skips meets no file rule', async () => {
  const seen: unknown[] = [];
  const filterFile = async ({ filename }, { fields }) => {
    seen.push([filename, fields]);
    return filename !== '.DS_Store';
  };
  const parts = [
    field('a'),
    file('x', 'too long', '.DS_Store', 'a/b'),
    field('b'),
    file('f'),
    field('c'),
  ];
  const form = await read(parts, {
    filterFile,
    maxFiles: 1,
    maxFileSize: 1,
    allowedMimeTypes: ['text/*'],
  });
  expect(seen).toEqual([
    ['.DS_Store', { a: 'x' }],
    ['a.txt', { a: 'x', b: 'x' }],
  ]);
  expect(Object.keys(form.files)).toEqual(['f']);
});

test.each(['filterFile', 'validateForm', 'limitsFor', 'bodyDigest', 'onProgress', 'verifyContent'])(
  'what %s throws comes back unchanged',
  async (hook) => {
    const thrown = new RangeError('no');
    const raise = () => {
      throw thrown;
    };
    for (const options of [{ [hook]: raise }, { [hook]: async () => raise() }]) {
      expect(await failure(parse(source(chunked(body(file('f')), 10)), options))).toBe(thrown);
    }
  },
);

test('no byte is lost and no limit is missed while hooks are pending', async () => {
  const content = randomBytes(3_000_000);
  const upload = multipart({
    limitsFor: async (req) => sleep(20, { maxFileSize: Number(req.headers['x-plan']) }),
    filterFile: () => sleep(20),
  });
  const { url } = await listen(
    appOf(upload, (req, res) =>
      res.json({ hashes: req.form.allFiles().map(({ data }) => sha256(data)) }),
    ),
  );
  const sent = body(file('f', content), file('g', content));
  expect(await post(url, sent, { 'x-plan': content.length })).toEqual({
    status: 200,
    hashes: [sha256(content), sha256(content)],
  });
  expect(await post(url, sent, { 'x-plan': content.length - 1 })).toMatchObject({
    code: 'FILE_TOO_LARGE',
  });
});

test('limitsFor can raise a limit, and its result is checked', async () => {
  expect(
    (await read([field('a')], { limit: 1, limitsFor: () => ({ limit: '1kb' }) })).get('a'),
  ).toBe('x');
  await expect(read([], { limitsFor: () => ({ limit: '1M' }) })).rejects.toThrow('"limit"');
  await expect(read([], { limitsFor: () => ({ strict: true }) })).rejects.toThrow('"strict"');
});

test.each([
  ['memory', () => undefined],
  ['disk', () => diskStorage({ directory: tempFolder() })],
  ['temporary files', () => tempStorage({ directory: tempFolder(), threshold: 10 })],
])('hash, bodyDigest, keepRawBody and onProgress work with %s', async (_where, createStorage) => {
  const content = randomBytes(50_000);
  const sent = gzipSync(body(file('f', content), field('a'), file('g', '')));
  const progress: unknown[] = [];
  let seen;
  const headers = { 'content-encoding': 'gzip', 'content-length': String(sent.length) };
  await parse(source(chunked(sent, 30_000), TYPE, headers), {
    storage: createStorage(),
    hash: 'sha256',
    keepRawBody: true,
    bodyDigest: () => createHmac('sha256', 'secret'),
    onProgress: (one) => progress.push(one),
    validateForm(form) {
      seen = {
        hashes: form.allFiles().map(({ hash }) => hash),
        digest: form.digest,
        raw: sha256(form.rawBody),
      };
    },
  });
  const digest = createHmac('sha256', 'secret').update(sent).digest();
  expect(seen).toEqual({ hashes: [sha256(content), sha256('')], digest, raw: sha256(sent) });
  expect(progress).toEqual(
    [30_000, sent.length].map((received) => ({ received, total: sent.length })),
  );
});

test.each([false, true])(
  'in a very large form, a hook still sees exactly the earlier fields (nested: %s)',
  async (nested) => {
    const sent = Array.from({ length: 1500 }, (_, index) => [
      field(`a[${index}]`, `${index}`),
      file('f'),
    ]).flat();
    const seen: unknown[] = [];
    const objects = new Set();
    const filterFile = (_file, { fields }) => {
      const valueAt = (index) => (nested ? fields.a[index] : fields[`a[${index}]`]);
      seen.push([valueAt(seen.length), valueAt(seen.length + 1)]);
      objects.add(fields);
      return false;
    };
    await read(sent, { nested, filterFile, maxParts: 3000 });
    expect(seen).toEqual(seen.map((_, index) => [`${index}`, undefined]));
    // The fields are no longer copied for every file.
    expect([seen.length, objects.size < 500]).toEqual([1500, true]);
  },
);

test('every falsy result of filterFile skips the file, except undefined', async () => {
  const results = [false, null, 0, '', NaN, undefined, true, ['match']];
  for (const wrap of [(value) => value, (value) => Promise.resolve(value)]) {
    const form = await read(
      results.map((_result, index) => file(String(index))),
      { filterFile: ({ fieldName }) => wrap(results[fieldName]) },
    );
    expect(Object.keys(form.files)).toEqual(['5', '6', '7']);
  }
});

describe('the result of validateForm', () => {
  test.each([
    ['false', () => false],
    ['a promise of false', () => Promise.resolve(false)],
  ])('%s rejects the form in any mount, and no file is kept', async (_name, validateForm) => {
    const directory = tempFolder();
    const storage = diskStorage({ directory });
    for (const mounts of [[{ storage, validateForm }], [{ storage }, { validateForm }]]) {
      const { url } = await listen(appOf(...mounts.map((options) => multipart(options))));
      expect(await post(url, body(file('f')))).toMatchObject({
        status: 400,
        code: 'INVALID_FORM',
        message: expect.stringContaining('validateForm returned false'),
      });
      expect(readdirSync(directory)).toEqual([]);
    }
  });

  test.each([undefined, null, 0, '', true])('%p accepts the form', async (result) => {
    expect((await read([field('a')], { validateForm: () => result })).fields).toEqual({ a: 'x' });
  });
});
