import { randomBytes } from 'node:crypto';
import fs, { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import multer from 'multer';
import multipart, { multerStorage } from 'partwise';
import { z } from 'zod';
import { body, failure, field, file, read } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { appOf, listen, post } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

describeStorage(
  "multer's disk engine",
  () => {
    const directory = tempFolder();
    const engine = multer.diskStorage({
      destination: directory,
      filename: (_req, one, done) => done(null, one.originalname),
    });
    return { storage: multerStorage(engine, { directory }), ...viewOf(directory) };
  },
  { mayReplace: true },
);

test('an engine sees the fields in req.body, and its report joins the file', async () => {
  const destination = tempFolder();
  const engine = multer.diskStorage({
    destination,
    filename: (req, _file, done) => done(null, req.body.id),
  });
  const handler = async (req, res) =>
    res.json({ ...req.files.f, text: await req.files.f.text(), body: req.body });
  const { url } = await listen(appOf(multipart({ storage: multerStorage(engine) }), handler));
  const result = await post(url, body(file('f', 'abc'), field('id', '7')));
  expect(result).toMatchObject({
    filename: 'a.txt',
    path: join(destination, '7'),
    info: { filename: '7' },
    text: 'abc',
  });
  expect(result).not.toHaveProperty('body');
});

test("multer's memory engine gives its buffer", async () => {
  const one = (
    await read([file('f', 'abc')], { storage: multerStorage(multer.memoryStorage()) })
  ).file('f');
  expect([String(one.buffer), await one.text()]).toEqual(['abc', 'abc']);
});

test('the partial file of an engine that fails is removed', async () => {
  const destination = tempFolder();
  const engine = multer.diskStorage({ destination });
  engine._handleFile = (_req, one, done) => {
    writeFileSync((one.path = join(destination, 'partial')), 'half');
    done(new Error('full'));
  };
  const error = await failure(read([file('f')], { storage: multerStorage(engine) }));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { message: 'full' } });
  expect(readdirSync(destination)).toEqual([]);
});

test('an async engine that rejects is a storage error', async () => {
  const engine = { _handleFile: () => Promise.reject(new Error('full')), _removeFile: jest.fn() };
  const error = await failure(read([file('f')], { storage: multerStorage(engine) }));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { message: 'full' } });
});

test('an async engine that rejects in its clean-up does not hide the error', async () => {
  const engine = {
    _handleFile(_req, one, done) {
      one.path = 'partial';
      done(new Error('full'));
    },
    _removeFile: () => Promise.reject(new Error('locked')),
  };
  const error = await failure(read([file('f')], { storage: multerStorage(engine) }));
  expect(error).toMatchObject({
    code: 'STORAGE_FAILED',
    cause: { message: 'full' },
    cleanupErrors: [{ message: 'locked' }],
  });
});

test('an async engine is done when it calls back, not when it returns', async () => {
  const engine = {
    _handleFile(_req, _file, done) {
      setImmediate(() => done(null, { id: 7 }));
      return Promise.resolve();
    },
    _removeFile: jest.fn(),
  };
  expect((await read([file('f')], { storage: multerStorage(engine) })).file('f').id).toBe(7);
});

describe('what an engine finds on the request', () => {
  const namedBy = (name) =>
    multerStorage(
      multer.diskStorage({
        destination: tempFolder(),
        filename: (req, one, done) => done(null, name(req, one)),
      }),
    );
  const collecting = (req, { originalname }) => {
    (req.body.names ??= []).push(originalname);
    req.body.title = 'changed';
    return String(req.body.names.length);
  };
  const sent = body(
    field('title', 'sent'),
    field('admin'),
    file('f', 'x', 'a'),
    file('g', 'x', 'b'),
  );

  test('is one body for all files, which the handler gets with setBody', async () => {
    const { url } = await listen(appOf(multipart({ storage: namedBy(collecting), setBody: true })));
    expect((await post(url, sent)).body).toEqual({
      title: 'changed',
      admin: 'x',
      names: ['a', 'b'],
    });
  });

  test('reaches a handler whose setBody is on a later mount', async () => {
    const mounts = [multipart({ storage: namedBy(collecting) }), multipart({ setBody: true })];
    const { url } = await listen(appOf(...mounts));
    expect((await post(url, sent)).body).toMatchObject({ names: ['a', 'b'] });
  });

  test('brings back nothing that a schema has stripped or checked', async () => {
    const schema = z.object({ title: z.string() });
    const storage = namedBy(collecting);
    const { url } = await listen(
      appOf(multipart({ storage, schema, files: { f: { maxCount: 9 }, g: {} }, setBody: true })),
    );
    expect((await post(url, sent)).body).toEqual({ title: 'sent', names: ['a', 'b'] });
  });

  test('has the files so far, as a list and by name', async () => {
    const storage = namedBy(({ files }, one) => `${files.length}-${files[one.fieldname].length}`);
    const handler = (req, res) =>
      res.json({ names: [req.files.f, req.files.g].map(({ info }) => info.filename) });
    const { url } = await listen(appOf(multipart({ storage }), handler));
    expect((await post(url, sent)).names).toEqual(['1-1', '2-1']);
  });
});

const cloudEngine = (members) => ({
  _handleFile: (_req, one, done) =>
    one.stream.resume().on('end', () => done(null, { ...one, path: 'https://files.example/a' })),
  _removeFile: (_req, _file, done) => done(null),
  ...members,
});

test("an engine's copy of its file has no stream, and a URL is not opened as a file", async () => {
  const one = (await read([file('f')], { storage: multerStorage(cloudEngine({})) })).file('f');
  expect(Object.keys(JSON.parse(JSON.stringify(one)).info)).toEqual([
    'fieldname',
    'originalname',
    'encoding',
    'mimetype',
    'path',
  ]);
  expect((await failure(() => one.text())).message).toContain('Use file.info');
});

test('an engine whose _removeFile never calls back keeps no temporary file', async () => {
  const directory = tempFolder();
  const { _handleFile } = cloudEngine({});
  const engine = cloudEngine({
    _handleFile: (req, one, done) =>
      one.originalname === 'c' ? done(new Error('full')) : _handleFile(req, one, done),
    _removeFile: () => undefined,
  });
  const parts = ['a', 'b', 'c', 'd'].map((name) => file('f', 'abc', name));
  const storage = multerStorage(engine, { directory, threshold: 0 });
  const error = await failure(read(parts, { storage }));
  expect([error.code, error.cleanupErrors.length]).toEqual(['STORAGE_FAILED', 2]);
  expect(await viewOf(directory).leftovers()).toEqual([]);
});

test.each(['other size', 'same len'])(
  "an engine's path never gives a file of the server (%s)",
  async (content) => {
    const path = join(tempFolder(), '.env');
    writeFileSync(path, 'SECRET=1');
    const _removeFile = jest.fn((_req, _file, done) => done(null));
    const _handleFile = (_req, one, done) =>
      one.stream.resume().on('end', () => done(null, { path }));
    const form = await read([file('f', content)], {
      storage: multerStorage({ _handleFile, _removeFile }),
    });
    const chunks = [];
    const error = await failure(
      form
        .file('f')
        .stream()
        .forEach((chunk) => chunks.push(chunk)),
    );
    expect([error.message, chunks]).toEqual([expect.stringContaining('file.info'), []]);
    await form.discard();
    expect(_removeFile).toHaveBeenCalledTimes(1);
  },
);

test.each([0, 1, 2 ** 20, 2 ** 21 + 1])('a local file of %d bytes is read back', async (size) => {
  const content = randomBytes(size);
  const storage = multerStorage(multer.diskStorage({ destination: tempFolder() }));
  const form = await read([file('f', content)], { storage });
  expect((await form.file('f').bytes()).equals(content)).toBe(true);
});

test("discard can be tried again with multer's disk engine", async () => {
  const destination = tempFolder();
  const form = await read([file('f')], {
    storage: multerStorage(multer.diskStorage({ destination })),
  });
  jest.spyOn(fs, 'unlink').mockImplementationOnce((_path, done) => done(new Error('busy')));
  await failure(form.discard());
  await form.discard();
  expect(readdirSync(destination)).toEqual([]);
});

const storageOf = (destination, filename) =>
  multerStorage(multer.diskStorage({ destination, filename }));

describe.each([
  ['one engine', storageOf],
  [
    'an engine for each file',
    (destination, filename) => ({
      open: (one, context) => storageOf(destination, filename).open(one, context),
    }),
  ],
])('the names from %s', (_name, storageWith) => {
  test('do not collide if they come from Date.now()', async () => {
    const folder = tempFolder();
    const storage = storageWith(folder, (_req, _one, done) => done(null, String(Date.now())));
    await read(
      Array.from({ length: 40 }, (_, index) => file('f', String(index))),
      { storage },
    );
    expect(readdirSync(folder)).toHaveLength(40);
  });

  test('fail the request if two different files get one', async () => {
    const folder = tempFolder();
    const storage = storageWith(folder, (_req, _one, done) => done(null, 'same'));
    expect((await failure(read([file('f', 'a'), file('f', 'b')], { storage }))).message).toContain(
      'same stored name',
    );
    expect(readdirSync(folder)).toEqual([]);
    await read([file('f', 'a'), file('f', 'a')], { storage });
    expect(readdirSync(folder)).toEqual(['same']);
  });
});

describe('the names of an engine', () => {
  test("may fail with the application's status, but not with a service's", async () => {
    const errorFor = (thrown, isRead = false) => {
      const _handleFile = (_req, { stream }, done) => (isRead && stream.resume(), done(thrown));
      return failure(
        read([file('f')], { storage: multerStorage({ _handleFile, _removeFile: jest.fn() }) }),
      );
    };
    const withStatus = (extra?) => Object.assign(new Error('no'), { status: 401 }, extra);
    const own = withStatus({ response: { message: 'as in NestJS' } });
    expect(await errorFor(own)).toBe(own);
    for (const error of [
      await errorFor(new Error('no')),
      await errorFor(withStatus(), true),
      await errorFor(withStatus({ response: { headers: {} } })),
    ]) {
      expect(error).toMatchObject({ code: 'STORAGE_FAILED', status: 500 });
    }
  });
});
