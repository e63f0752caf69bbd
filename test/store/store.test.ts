import { randomBytes } from 'node:crypto';
import { openAsBlob, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import express4 from 'express4';
import multer from 'multer';
import multipart, {
  diskStorage,
  multerStorage,
  parse,
  stagedStorage,
  store,
  tempStorage,
  UploadedFile,
} from 'partwise';
import { gzipped } from '../../examples/recipes/gzip-storage';
import { mapStorage } from '../../examples/recipes/map-storage';
import { body, failure, field, file, read, source } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { eventually, listen, post } from '../support/servers';

const LARGE = randomBytes(2_500_000);
const TARGETS = {
  diskStorage: (directory) => diskStorage({ directory }),
  'diskStorage with names': (directory) =>
    diskStorage({ directory, filename: (one) => one.filename }),
  stagedStorage: (directory) => stagedStorage(diskStorage({ directory }), { directory }),
  multerStorage: (directory) =>
    multerStorage(multer.diskStorage({ destination: directory }), { directory }),
  'a wrapper': (directory) => gzipped(diskStorage({ directory })),
};
const SOURCES = {
  memory: () => undefined,
  tempStorage: () => tempStorage({ directory: tempFolder() }),
  diskStorage: () => diskStorage({ directory: tempFolder() }),
};

describe.each(Object.entries(TARGETS))('to %s', (_name, targetIn) => {
  test.each(Object.entries(SOURCES))(
    'from %s, it copies every byte, and discard() undoes it',
    async (_from, createSource) => {
      const directory = tempFolder();
      const contents = [LARGE, Buffer.alloc(0), Buffer.from('abc')];
      const form = await read(
        contents.map((one, at) => file('f', one, `${at}.bin`)),
        { storage: createSource() },
      );
      const { files, discard } = await store(
        { ...form.files, web: new File([LARGE], 'web.bin') },
        targetIn(directory),
      );
      const areWhole = (all) =>
        Promise.all(
          all.map(
            async (one, at) =>
              (await one.bytes()).equals(contents[at] ?? LARGE) &&
              one.size === (contents[at] ?? LARGE).length,
          ),
        );
      expect(await areWhole([...files.f, files.web])).toEqual([true, true, true, true]);
      expect(readdirSync(directory)).toHaveLength(4);
      await discard();
      await discard();
      expect([readdirSync(directory), await areWhole(form.files.f)]).toEqual([
        [],
        [true, true, true],
      ]);
    },
  );

  test('a source that fails leaves nothing', async () => {
    const [directory, path] = [tempFolder(), join(tempFolder(), 'a')];
    writeFileSync(path, 'abc');
    const changed = new File([await openAsBlob(path)], 'changed');
    writeFileSync(path, 'abcdef');
    const error = await failure(
      store({ good: new File([LARGE], 'a'), changed }, targetIn(directory)),
    );
    expect([error.code, error.fieldName, readdirSync(directory)]).toEqual([
      'STORAGE_FAILED',
      'changed',
      [],
    ]);
    await eventually(() => expect(openFilesIn(directory)).toEqual([]));
  });
});

test('the result has the same shape, and each file what its source had', async () => {
  const csv = file(
    '__proto__',
    Buffer.of(0x4a, 0x69, 0xf8, 0xed),
    'dir/a.csv',
    'text/csv; charset=windows-1250',
  );
  const png = file(
    'png',
    readFileSync(join(__dirname, '../files/sample.png')),
    'a.png',
    'image/png',
  );
  const form = await read([csv, png], { hash: 'md5', verifyContent: true });
  const web = new File([Buffer.of(0xf8)], '../b.TXT', { type: 'text/plain; charset=windows-1250' });
  const sources = { sent: form.files, rows: [{ notes: [web, null] }], none: undefined };
  const { files } = await store(sources, diskStorage({ directory: tempFolder() }));

  for (const [name, sent] of Object.entries(form.files)) {
    expect(files.sent[name]).toBeInstanceOf(UploadedFile);
    const { path, ...members } = files.sent[name];
    expect([typeof path, members]).toEqual(['string', Object.fromEntries(Object.entries(sent))]);
    expect('path' in sent).toBe(false);
  }
  expect([files.sent.png.detectedType, await files.sent.__proto__.text()]).toEqual([
    'image/png',
    'Jiří',
  ]);
  const [stored, blank] = files.rows[0].notes;
  expect(stored).toMatchObject({
    fieldName: 'notes',
    filename: 'b.TXT',
    originalFilename: '../b.TXT',
    extension: 'txt',
    type: 'text/plain',
  });
  expect([
    await stored.text(),
    blank,
    Object.hasOwn(files, 'none'),
    sources.rows[0].notes[0],
  ]).toEqual(['ř', null, true, web]);
});

test('a taken name stores none of the files', async () => {
  const directory = tempFolder();
  writeFileSync(join(directory, 'b'), 'old');
  const sources = { all: ['a', 'b', 'c'].map((name) => new File(['new'], name)) };
  const error = await failure(store(sources, TARGETS['diskStorage with names'](directory)));
  expect([error.code, readdirSync(directory), readFileSync(join(directory, 'b'), 'utf8')]).toEqual([
    'STORAGE_FAILED',
    ['b'],
    'old',
  ]);
});

test('wrong arguments are a TypeError, and store nothing', async () => {
  const [directory, good, circle] = [tempFolder(), new File(['a'], 'a'), {}];
  circle.self = circle;
  const disk = diskStorage({ directory });
  for (const [sources, storage, text, options] of [
    [{ good, rows: [{ title: 'text' }] }, disk, '"rows.0.title"'],
    [{ good, blob: new Blob(['a']) }, disk, '"blob"'],
    [circle, disk, '"self"'],
    [good, disk, 'an object of files'],
    [{ good }, directory, 'a storage function'],
    [{ good }, disk, 'request', { request: {} }],
    [{}, tempStorage(), 'tempStorage'],
    [{ good }, gzipped(tempStorage({ directory, threshold: 0 })), 'tempStorage'],
    [{ good }, stagedStorage(tempStorage({ directory, threshold: 0 })), 'tempStorage'],
  ]) {
    const error = await failure(store(sources, storage, options));
    expect([error.name, error.message]).toEqual(['TypeError', expect.stringContaining(text)]);
  }
  expect(readdirSync(directory)).toEqual([]);
});

test('a source that cannot be read back rejects', async () => {
  const directory = tempFolder();
  const { files } = await read([file('f')], { storage: mapStorage(new Map()) });
  const error = await failure(
    store({ good: new File(['a'], 'a'), ...files }, diskStorage({ directory })),
  );
  expect([error.message, readdirSync(directory)]).toEqual([
    expect.stringContaining('cannot read it back'),
    [],
  ]);
});

test('callbacks get the request and its fields as sent, only with { req }', async () => {
  const filename = jest.fn(() => randomBytes(8).toString('hex'));
  const storage = diskStorage({ directory: tempFolder(), filename });
  const req = source(body(file('f'), field('a[b]', ' 1 ')));
  const form = await parse(req, { nested: true });
  form.fields.a.b = 'edited';
  await store(form.files, storage, { req });
  await store(form.files, storage);
  expect(filename.mock.calls.map(([, context]) => [context.req, context.fields])).toEqual([
    [req, { a: { b: ' 1 ' } }],
    [undefined, {}],
  ]);
});

test("behind the global line, the files are the app's whatever the response", async () => {
  const directory = tempFolder();
  const storage = diskStorage({ directory, filename: (_one, { fields }) => fields.name });
  const app = express4()
    .use(
      multipart('10mb'),
      multipart({ storage: tempStorage({ threshold: 0 }), discardOnError: true }),
    )
    .use((req, res, next) => {
      void store(req.files, storage, { req })
        .then(({ files }) =>
          req.form.discard().then(() => res.status(500).json({ id: basename(files.f.path) })),
        )
        .catch(next);
    });
  expect(
    await post((await listen(app)).url, body(file('f', 'abc'), field('name', 'kept'))),
  ).toEqual({ status: 500, id: 'kept' });
  expect(readFileSync(join(directory, 'kept'), 'utf8')).toBe('abc');
});
