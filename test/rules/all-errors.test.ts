import { readdirSync } from 'node:fs';
import { inspect } from 'node:util';
import multipart, { diskStorage, MultipartError, parse, tempStorage } from 'partwise';
import { z } from 'zod';
import { body, chunked, failure, field, file, read, readNow, source } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { appOf, listen, post } from '../support/servers';

const OPTIONS = {
  allErrors: true,
  nested: true,
  maxFieldSize: 10,
  schema: z.object({ bio: z.string(), name: z.string().min(2) }),
  files: {
    good: {},
    big: { maxSize: 100_000 },
    small: { minSize: 2 },
    'rows[][photo]': { required: true, types: ['image/*'] },
    absent: { required: true },
  },
};
const SENT = [
  file('good'),
  file('big', Buffer.alloc(300_000)),
  field('bio', 'x'.repeat(11)),
  file('small'),
  file('rows[7][photo]'),
  file('good'),
  file('stray'),
  field('name', 'A'),
];
const PATHS = [
  ['big'],
  ['bio'],
  ['small'],
  ['rows', 7, 'photo'],
  ['good'],
  ['stray'],
  ['absent'],
  ['name'],
];

test.each([
  ['memory', () => undefined],
  ['disk', (directory) => diskStorage({ directory })],
  ['temporary files', (directory) => tempStorage({ directory, threshold: 0 })],
])(
  'allErrors lists every error, keeps the first, and stores nothing (%s)',
  async (_where, createStorage) => {
    const [directory, validateForm] = [tempFolder(), jest.fn()];
    const options = { ...OPTIONS, validateForm, storage: createStorage(directory) };
    const error = await failure(parse(source(chunked(body(...SENT), 10_000)), options));
    expect(error).toMatchObject({ code: 'FILE_TOO_LARGE', status: 413, fieldName: 'big' });
    expect([error.issues.map(({ path }) => path), error.fields]).toEqual([PATHS, { name: 'A' }]);
    expect([readdirSync(directory), openFilesIn(directory), validateForm.mock.calls]).toEqual([
      [],
      [],
      [],
    ]);
  },
);

test('allErrors works in parseBuffer and in a later mount', async () => {
  expect((await failure(() => readNow(SENT, OPTIONS))).issues.map(({ path }) => path)).toEqual(
    PATHS,
  );
  const report = (error, _req, res, _next) =>
    res.json({ issues: error.issues, fields: error.fields });
  const { url } = await listen(appOf(multipart(), multipart(OPTIONS), report));
  expect(await post(url, body(...SENT))).toMatchObject({
    issues: PATHS.map((path) => ({ path })),
    fields: { name: 'A' },
  });
});

test('allErrors reads past false content, and past a stored file that ends too soon', async () => {
  const options = { allErrors: true, verifyContent: true, minFileSize: 2, storage: tempStorage() };
  const error = await failure(
    read([file('a'), file('b', 'text', 'b.png', 'image/png'), field('c')], options),
  );
  expect(error).toMatchObject({
    code: 'FILE_TOO_SMALL',
    issues: [{ path: ['a'] }, { path: ['b'] }],
  });
  expect(error.fields).toEqual({ c: 'x' });
});

test.each([
  ['BODY_TOO_LARGE', body(...SENT), { limit: 200_000 }],
  ['TOO_MANY_PARTS', body(...SENT), { maxParts: 4 }],
  ['UNEXPECTED_END', body(...SENT).subarray(0, 200_000), { storage: tempStorage() }],
])('%s still ends the request at once', async (code, sent, options) => {
  expect(
    await failure(parse(source(chunked(sent, 10_000)), { ...OPTIONS, ...options })),
  ).toMatchObject({ code });
});

describe('error.fields', () => {
  const sent = [
    field('password', 'hunter2'),
    field('a[b]', '1'),
    field('a[b]', '2'),
    file('f', 'xx'),
  ];

  test.each([
    ['a limit', { maxFileSize: 1 }],
    ['a limit with a storage', { maxFileSize: 1, storage: tempStorage() }],
    ['a schema', { schema: z.object({ other: z.string() }), nested: true }],
    ['validateForm', { validateForm: () => Promise.reject(new MultipartError('INVALID_FORM')) }],
  ])(
    'has the text as sent after an error from %s, and shows it nowhere',
    async (_title, options) => {
      const error = await failure(read(sent, options));
      expect(error.fields).toEqual({ password: 'hunter2', 'a[b]': ['1', '2'] });
      expect(JSON.stringify(error) + inspect(error, { depth: 9, showHidden: true })).not.toContain(
        'hunter2',
      );
    },
  );

  test('is empty when nothing was read', async () => {
    expect((await failure(read(sent, { limit: 1 }))).fields).toEqual({});
  });
});
