import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import multer from 'multer';
import multipart, { multerStorage } from 'partwise';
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

test('an async engine that rejects is a storage fault', async () => {
  const engine = { _handleFile: () => Promise.reject(new Error('full')), _removeFile: jest.fn() };
  const error = await failure(read([file('f')], { storage: multerStorage(engine) }));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause: { message: 'full' } });
});

test('an async engine that rejects in its clean-up does not hide the fault', async () => {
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
