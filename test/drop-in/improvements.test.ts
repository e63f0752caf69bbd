// Where partwise/multer differs from multer on purpose, and how its requests end.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, unlink, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:http2';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import express from 'express';
import real from 'multer';
import multer from 'partwise/multer';
import { body, deferred, field, file, part, TYPE } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { byOriginalName, contentsOf, run } from '../support/drop-in';
import { eventually, listen, openSocket, post, reportError, requestHead } from '../support/servers';

const report = (req, res) =>
  res.end(JSON.stringify({ body: req.body, names: req.files?.map((one) => one.originalname) }));
const serve = (...middlewares) => listen(express().use(...middlewares, report, reportError));
const send = async (middleware, ...parts) => post((await serve(middleware)).url, body(...parts));

test('filenames are UTF-8, unless the app asks for latin1', async () => {
  const sent = file('f', 'x', 'résumé.txt');
  expect((await send(multer().any(), sent)).names).toEqual(['résumé.txt']);
  expect((await send(multer({ defParamCharset: 'latin1' }).any(), sent)).names).toEqual([
    'rÃ©sumÃ©.txt',
  ]);
});

test('a buffer holds its file alone', async () => {
  const { req } = await run(multer().single('f'), field('password'), file('f', 'abc'));
  expect(Buffer.from(req.file.buffer.buffer).toString()).toBe('abc');
});

test('HTTP/2 without a Content-Length is read', async () => {
  const server = createServer((req, res) =>
    multer().any()(req as never, res as never, () => report(req, res)),
  );
  const client = connect((await listen(undefined, server)).url);
  afterTest(() => client.close());
  const stream = client
    .request({ ':method': 'POST', 'content-type': TYPE })
    .end(body(field('a'), file('f')));
  expect(await json(stream)).toEqual({ body: { a: 'x' }, names: ['a.txt'] });
});

test.each([
  ['by itself', {}],
  ['with a streamHandler', { streamHandler: (req, parser) => parser.end(req.rawBody) }],
])('a body that Cloud Functions has read is found %s', async (_how, options) => {
  const keep = express.raw({
    type: () => true,
    verify: (req, _res, rawBody) => Object.assign(req, { rawBody }),
  });
  const { url } = await serve(keep, multer(options).any());
  expect(await post(url, body(field('a'), file('f')))).toEqual({
    status: 200,
    body: { a: 'x' },
    names: ['a.txt'],
  });
});

test('a streamHandler may pipe, and is told that it gets no busboy', async () => {
  const large = file('f', Buffer.alloc(3_000_000));
  const piping = { streamHandler: (req, parser) => req.pipe(parser) };
  expect(await send(multer(piping).any(), large)).toMatchObject({ names: ['a.txt'] });
  expect(await send(multer({ ...piping, limits: { fileSize: 9 } }).any(), large)).toMatchObject({
    status: 413,
  });
  const listening = { streamHandler: (_req, parser) => parser.on('file', () => undefined) };
  expect((await send(multer(listening).any(), large)).message).toContain('emits no parts');
});

test('a compressed body is not decompressed', async () => {
  const { url } = await serve(multer().any());
  expect(
    await post(url, gzipSync(body(field('a', 'x'.repeat(999)))), { 'content-encoding': 'gzip' }),
  ).toMatchObject({
    status: 400,
    message: 'Unexpected end of form',
  });
});

test('an index over 10,000 is a 400', async () => {
  expect(await send(multer().none(), field('a[10000]'))).toMatchObject({ status: 200 });
  expect(await send(multer().none(), field('a[10001]'))).toMatchObject({
    status: 400,
    code: 'LIMIT_FIELD_ARRAY_INDEX',
  });
});

test.each([
  ['a rejection', () => Promise.reject(new Error('mine'))],
  [
    'an exception',
    () => {
      throw new Error('mine');
    },
  ],
])('%s in a callback reaches next', async (_title, broken) => {
  const destination = tempFolder();
  for (const options of [
    { fileFilter: broken },
    { storage: multer.diskStorage({ destination, filename: broken as never }) },
    { storage: { _handleFile: broken, _removeFile: broken } },
  ]) {
    expect(await send(multer(options).any(), file('f'))).toMatchObject({
      status: 500,
      message: 'mine',
    });
  }
});

const WRAPPERS = {
  'as it is': (engine) => engine,
  'behind a wrapper that transforms and unlinks': (engine) => ({
    _handleFile(req, one, done) {
      const stream = one.stream.pipe(new PassThrough());
      engine._handleFile(req, { ...one, stream }, (error, info) =>
        done(error, info && { ...info, size: readFileSync(info.path).length }),
      );
    },
    _removeFile: (_req, one, done) => unlink(one.path, done),
  }),
};

describe.each(Object.entries(WRAPPERS))('the disk engine %s', (_how, wrap) => {
  let folder, upload;
  beforeEach(() => {
    folder = tempFolder();
    writeFileSync(join(folder, 'a'), 'old');
    upload = multer({ storage: wrap(byOriginalName(folder)), limits: { fileSize: 200_000 } }).array(
      'f',
    );
  });

  test('replaces a file when the request succeeds', async () => {
    expect(await send(upload, file('f', 'new', 'a'), file('f', 'new', 'a'))).toMatchObject({
      status: 200,
    });
    expect(contentsOf(folder)).toEqual({ a: 'new' });
  });

  test.each([
    ['a later file is unexpected', [file('f', 'new', 'a'), file('f', 'x', 'b'), file('g')], 400],
    ['the file is too large', [file('f', Buffer.alloc(300_000), 'a')], 413],
    ['two different files get its path', [file('f', 'one', 'a'), file('f', 'two', 'a')], 400],
  ])('leaves the old file when %s', async (_when, parts, status) => {
    expect(await send(upload, ...parts)).toMatchObject({ status });
    expect([contentsOf(folder), openFilesIn(folder)]).toEqual([{ a: 'old' }, []]);
  });

  test('never shows a half-written file, and leaves the old one after a disconnect', async () => {
    const next = deferred();
    const socket = await openSocket(
      (await listen((req, res) => upload(req, res, next.resolve))).port,
    );
    socket.write(requestHead(1_000_000));
    socket.write(file('f', Buffer.alloc(100_000), 'a'));
    await eventually(() => expect(readdirSync(folder)).toHaveLength(2));
    expect(contentsOf(folder).a).toBe('old');
    socket.destroy();
    expect(await next.promise).toMatchObject({ message: 'Request aborted' });
    expect([contentsOf(folder), openFilesIn(folder)]).toEqual([{ a: 'old' }, []]);
  });
});

test("its disk engine works under multer, and multer's under it", async () => {
  for (const [host, guest] of [
    [real, multer],
    [multer, real],
  ]) {
    const folder = tempFolder();
    const upload = host({ storage: byOriginalName(folder, guest), limits: { fileSize: 5 } }).any();
    await send(upload, file('f', 'one', 'a'));
    await send(upload, file('f', 'two', 'a'));
    await send(upload, file('f', 'x', 'b'), file('f', 'too large', 'c'));
    expect(contentsOf(folder)).toEqual({ a: 'two' });
  }
});

describe('an engine', () => {
  test('gets the bytes as they arrive, and no faster than it reads', async () => {
    const content = randomBytes(8_000_000);
    const [arrived, next] = [deferred(), deferred()];
    const storage = {
      _handleFile: (req, { stream }, done) => arrived.resolve({ req, stream, done }),
    };
    const upload = multer({ storage }).single('f');
    const socket = await openSocket(
      (await listen((req, res) => upload(req, res, next.resolve))).port,
    );
    const sent = body(file('f', content));
    socket.write(Buffer.concat([Buffer.from(requestHead(sent.length)), sent]));
    const { req, stream, done } = await arrived.promise;
    await eventually(() => expect(req.socket.isPaused()).toBe(true));
    expect(req.socket.bytesRead).toBeLessThan(1_000_000);
    expect(Buffer.concat(await stream.toArray()).equals(content)).toBe(true);
    done(null, { id: 7 });
    expect([await next.promise, req.file.id]).toEqual([undefined, 7]);
  });

  test('that finishes after a disconnect has its file removed', async () => {
    const [arrived, next, removed] = [deferred(), deferred(), deferred()];
    const storage = {
      _handleFile: (_req, { stream }, done) => arrived.resolve(stream.resume() && done),
      _removeFile: (_req, one, done) => (removed.resolve(one), done()),
    };
    const upload = multer({ storage }).any();
    const socket = await openSocket(
      (await listen((req, res) => upload(req, res, next.resolve))).port,
    );
    socket.write(`${requestHead(9999)}${String(file('f'))}`);
    const done = await arrived.promise;
    await once(socket.destroy(), 'close');
    await next.promise;
    done(null, { id: 7 });
    expect(await removed.promise).toMatchObject({ id: 7 });
  });

  test('that cannot remove a file is named in storageErrors', async () => {
    const storage = {
      ...multer.memoryStorage(),
      _removeFile: (_req, _one, done) => done(new Error('stuck')),
    };
    const { error } = await run(multer({ storage }).single('f'), file('f'), file('g'));
    expect(error.storageErrors).toMatchObject([{ message: 'stuck', field: 'f' }]);
  });
});

test.each(['', '; charset=utf-8', '; charset=us-ascii'])(
  'a value that is not UTF-8 is read as multer does, under text/plain%s',
  async (label) => {
    const sent = part(
      `Content-Disposition: form-data; name="a"\r\nContent-Type: text/plain${label}`,
      Buffer.from('5a6fc3ab20e980', 'hex'),
    );
    expect(await send(multer().none(), sent)).toEqual({
      ...(await send(real().none(), sent)),
      status: 200,
    });
  },
);

test('a binary part with no filename is a file, unless it is empty', async () => {
  const nameless = (content) =>
    part(
      'Content-Disposition: form-data; name="f"\r\nContent-Type: application/octet-stream',
      content,
    );
  const { req } = await run(multer().any(), nameless('abc'), nameless(''));
  expect(req.files).toMatchObject([{ fieldname: 'f', originalname: '', size: 3 }]);
});

test('an encoded word in a filename is decoded', async () => {
  expect((await send(multer().any(), file('f', 'x', '=?utf-8?B?w6kudHh0?='))).names).toEqual([
    'é.txt',
  ]);
});
