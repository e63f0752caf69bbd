import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import connect from 'connect';
import express from 'express';
import express4 from 'express4';
import multipart, { diskStorage, MultipartError, UploadedFile } from 'partwise';
import request from 'supertest';
import { z } from 'zod';
import { body, field, file, part } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { appOf, listen, post, reportError, reportForm } from '../support/servers';

describe.each([
  ['Express 5', express],
  ['Express 4', express4],
  ['Connect', connect],
])('on %s', (_name, createApp) => {
  const serve = (...middlewares) => {
    const app = createApp();
    for (const middleware of [...middlewares, reportForm, reportError]) app.use(middleware);
    return listen(app);
  };

  test('fills req.fields, req.files and req.form', async () => {
    const picture = randomBytes(200_000);
    let seen;
    const { url } = await serve(multipart('10mb'), (req, _res, next) => {
      seen = req;
      next();
    });
    await request(url)
      .post('/')
      .field('name', 'Ada')
      .attach('avatar', picture, 'me.PNG')
      .expect(200);
    expect(seen.fields).toEqual({ name: 'Ada' });
    expect(seen.files.avatar).toBeInstanceOf(UploadedFile);
    expect(seen.files.avatar).toMatchObject({
      filename: 'me.PNG',
      extension: 'png',
      type: 'image/png',
    });
    expect(seen.form.file('avatar').data.equals(picture)).toBe(true);
  });

  test('passes 413 and 400 to the error handler', async () => {
    const { url } = await serve(multipart('1kb'));
    expect(await post(url, body(file('f', 'x'.repeat(2000))))).toMatchObject({
      status: 413,
      code: 'BODY_TOO_LARGE',
      message: expect.stringContaining('1 KB'),
    });
    expect(await post(url, body(), { 'content-type': 'multipart/form-data' })).toMatchObject({
      status: 400,
      code: 'MISSING_BOUNDARY',
      message: expect.stringContaining('let the browser or client library set it'),
    });
  });

  test.each(['before', 'after'])('works with body parsers mounted %s it', async (order) => {
    const parsers = createApp.json ? createApp : express;
    const { url } = await (order === 'before'
      ? serve(parsers.json(), parsers.urlencoded({ extended: false }), multipart())
      : serve(multipart(), parsers.json(), parsers.raw({ type: '*/*' })));
    expect(await post(url, body(field('a', '1')))).toMatchObject({
      status: 200,
      fields: { a: '1' },
    });
    expect(await post(url, '{"b":2}', { 'content-type': 'application/json' })).toEqual({
      status: 200,
      fields: {},
      files: [],
      body: { b: 2 },
    });
  });
});

test.each(['PUT', 'PATCH', 'DELETE'])('reads the body of %s', async (method) => {
  const { url } = await listen(appOf(multipart()));
  expect(await post(url, body(field('a')), {}, method)).toMatchObject({ fields: { a: 'x' } });
});

test.each([
  'multipart/mixed; boundary=XB',
  'multipart/form-data-x',
  'application/x-www-form-urlencoded',
])('leaves %s unread, and keeps what other middleware has set', async (type) => {
  const app = express().use(
    (req, _res, next) => {
      req.fields = { theirs: '1' };
      next();
    },
    multipart(),
    async (req, res) =>
      res.json({ fields: req.fields, files: req.files, rest: (await req.toArray()).join('') }),
  );
  const { url } = await listen(app);
  const expected = { status: 200, fields: { theirs: '1' }, files: {}, rest: 'a=1' };
  expect(await post(url, 'a=1', { 'content-type': type })).toEqual(expected);
});

test('sets req.body only with setBody', async () => {
  const plain = await listen(appOf(multipart()));
  const setting = await listen(appOf(multipart({ setBody: true })));
  expect(await post(plain.url, body(field('a')))).not.toHaveProperty('body');
  expect(await post(setting.url, body(field('a')))).toMatchObject({ body: { a: 'x' } });
});

test('rejects the request when a hook throws something falsy', async () => {
  const { url } = await listen(
    appOf(multipart({ validateForm: jest.fn().mockRejectedValue(undefined) })),
  );
  expect(await post(url, body())).toMatchObject({ status: 500 });
});

test('keeps the async context in next and in every hook', async () => {
  const context = new AsyncLocalStorage();
  const seen = {};
  const note = (name, result?) => () => {
    (seen[name] ??= new Set()).add(context.getStore());
    return result;
  };
  const enter = (_req, _res, next) => context.run('inside', next);
  const after = (name) => (_req, _res, next) => next(note(name)());
  const hooked = multipart({
    limitsFor: note('limitsFor'),
    onProgress: note('onProgress'),
    bodyDigest: note('bodyDigest', createHash('md5')),
    filterFile: note('filterFile'),
    verifyContent: note('verifyContent'),
    schema: z.any().refine(note('schema', true)),
    files: { f: {} },
    validateForm: note('validateForm'),
    storage: diskStorage({ directory: tempFolder(), filename: note('filename', 'name') }),
  });
  const onError = (error, _req, _res, next) => next(note('error', error)());
  const upload = body(file('f', randomBytes(500_000)));
  await post((await listen(appOf(enter, hooked, after('next')))).url, upload);
  await post((await listen(appOf(enter, multipart(), after('default next')))).url, upload);
  await post(
    (await listen(appOf(enter, multipart({ maxFileSize: 400_000 }), onError))).url,
    upload,
  );
  expect(Object.keys(seen)).toHaveLength(11);
  for (const stores of Object.values(seen)) expect(stores).toEqual(new Set(['inside']));
});

describe('read', () => {
  const upload = multipart({ files: { f: { required: true } } });
  const handler = (req, res) => res.json({ size: upload.read(req).files.f.size });

  test('gives the form, and rejects a request that had none', async () => {
    const { url } = await listen(appOf(upload, handler));
    expect(await post(url, body(file('f', 'abc')))).toEqual({ status: 200, size: 3 });
    expect(await post(url, '{}', { 'content-type': 'application/json' })).toMatchObject({
      status: 400,
      code: 'NOT_MULTIPART',
    });
  });

  test('does not give a form that only another mount has checked', async () => {
    const { url } = await listen(appOf(multipart(), handler));
    expect(await post(url, body())).toMatchObject({
      status: 500,
      message: expect.stringContaining('run first'),
    });
  });
});

describe('a second mount', () => {
  const upload = body(field('n', '42'), field('m', '1'), file('f', 'abcd'));
  const twice = async (options, content = upload, first = {}) =>
    post((await listen(appOf(multipart(first), multipart(options)))).url, content);

  test.each([
    [{ limit: upload.length - 1 }, 'BODY_TOO_LARGE'],
    [{ maxParts: 2 }, 'TOO_MANY_PARTS'],
    [{ maxFiles: 0 }, 'TOO_MANY_FILES'],
    [{ maxFields: 1 }, 'TOO_MANY_FIELDS'],
    [{ maxFileSize: 3 }, 'FILE_TOO_LARGE'],
    [{ minFileSize: 5 }, 'FILE_TOO_SMALL'],
    [{ maxFieldSize: 1 }, 'FIELD_TOO_LARGE'],
    [{ maxTotalFieldSize: 4 }, 'FIELD_TOO_LARGE'],
    [{ maxHeaderSize: 50 }, 'HEADER_TOO_LARGE'],
    [{ allowedMimeTypes: ['image/*'] }, 'TYPE_NOT_ALLOWED'],
    [{ files: {} }, 'UNEXPECTED_FILE'],
    [{ files: { f: {}, g: { required: true } } }, 'MISSING_FILE'],
    [{ schema: z.object({ other: z.string() }), files: { f: {} } }, 'INVALID_FORM'],
    [{ schema: z.object({}) }, 'UNEXPECTED_FILE'],
    [{ limitsFor: () => ({ maxFiles: 0 }) }, 'TOO_MANY_FILES'],
    [{ validateForm: () => Promise.reject(new MultipartError('INVALID_FORM')) }, 'INVALID_FORM'],
  ])('enforces %j', async (options, code) => {
    expect(await twice(options)).toMatchObject({ code });
  });

  test('enforces strict', async () => {
    const folded = body(part('Content-Disposition: form-data;\r\n name="a"'));
    expect(await twice({ strict: true }, folded)).toMatchObject({ code: 'MALFORMED_BODY' });
  });

  test('converts the fields, and does not impose its defaults', async () => {
    const many = body(field('n', '42'), ...Array.from({ length: 101 }, () => file('f')));
    const result = await twice(
      { schema: z.object({ n: z.coerce.number(), f: z.array(z.file()) }) },
      many,
      {
        maxFiles: 200,
      },
    );
    expect(result).toMatchObject({ status: 200, fields: { n: 42 } });
  });

  test.each([{ keepRawBody: true }, { maxMemory: '1mb' }, { fallbackCharset: false }])(
    'says how to mount it when it is too late for %j',
    async (options) => {
      expect(await twice(options)).toMatchObject({
        status: 500,
        code: 'BODY_ALREADY_READ',
        message: expect.stringContaining('mount this route before'),
      });
    },
  );

  test('removes what the first mount stored when it rejects', async () => {
    const directory = tempFolder();
    const result = await twice({ maxFileSize: 1 }, upload, { storage: diskStorage({ directory }) });
    expect(result.status).toBe(413);
    expect(readdirSync(directory)).toEqual([]);
  });

  test('of the same middleware does nothing', async () => {
    const validateForm = jest.fn();
    const once = multipart({ validateForm, hash: 'md5' });
    expect(await post((await listen(appOf(once, once))).url, upload)).toMatchObject({
      status: 200,
    });
    expect(validateForm).toHaveBeenCalledTimes(1);
  });
});

test('read() explains itself to a mock request', () => {
  expect(() => multipart().read({})).toThrow('see docs/testing.md');
});
