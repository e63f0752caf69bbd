import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import multipart, { diskStorage, parse, parts, rawFile, urlencoded } from 'partwise';
import { body, chunked, deferred, failure, field, source, TYPE } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { appOf, listen, openSocket, post } from '../support/servers';

const [FORM, RAW] = ['application/x-www-form-urlencoded', 'application/octet-stream'];
const decoders = [urlencoded(), rawFile()];
const declaring = (length, bytes, type, headers = {}) =>
  source(chunked(bytes, 3), type, { 'content-length': String(length), ...headers });

test.each([
  [FORM, Buffer.from('amount=1000&notify=on')],
  [RAW, Buffer.from('the whole file')],
  [TYPE, body(field('a')).subarray(0, -2)],
])('no beginning of a %s body is a form', async (type, whole) => {
  for (let size = 0; size < whole.length; size++) {
    const sent = declaring(whole.length, whole.subarray(0, size), type);
    expect([size, (await failure(parse(sent, { decoders }))).status]).toEqual([size, 400]);
  }
  expect((await parse(declaring(whole.length, whole, type), { decoders })).parts).not.toEqual([]);
});

test('the bytes are counted before decompression', async () => {
  const first = gzipSync(`a=${'1'.repeat(500)}`);
  const send = (length) =>
    parse(declaring(length, first, FORM, { 'content-encoding': 'gzip' }), { decoders });
  expect((await send(first.length)).get('a')).toHaveLength(500);
  expect(await failure(send(first.length + 20))).toMatchObject({ code: 'UNEXPECTED_END' });
});

test('parts() rejects an empty stream that declares a length', async () => {
  const all = parts(declaring(10, Buffer.alloc(0), TYPE))[Symbol.asyncIterator]();
  expect(await failure(all.next())).toMatchObject({ code: 'UNEXPECTED_END' });
});

test('a closed multipart body, and bytes that a platform kept, may be shorter', async () => {
  expect((await parse(declaring(999, body(field('a')), TYPE))).fields).toEqual({ a: 'x' });
  const keep = (req, _res, next) => {
    req.rawBody = Buffer.from('a=1');
    req.resume().on('end', next);
  };
  const { url } = await listen(appOf(keep, multipart({ decoders })));
  expect(await post(url, 'a=%31', { 'content-type': FORM })).toMatchObject({ fields: { a: '1' } });
});

test.each([TYPE, FORM, RAW])(
  'on Hono, a client that disconnects during auth sends no %s',
  async (type) => {
    const directory = tempFolder();
    writeFileSync(join(directory, 'a'), 'good');
    const storage = diskStorage({ directory, filename: () => 'a', overwrite: true });
    const [arrived, gone, outcome] = [deferred(), deferred(), deferred()];
    const app = new Hono().post('/', async (c) => {
      arrived.resolve();
      await gone.promise;
      outcome.resolve(
        await parse(c.req.raw, { decoders, storage }).catch((error: unknown) => error),
      );
      return c.text('');
    });
    const { server, port } = await listen(
      getRequestListener(app.fetch, { overrideGlobalObjects: false }),
    );
    server.on('connection', (socket) => socket.on('close', () => setTimeout(gone.resolve, 20)));
    const socket = await openSocket(port);
    socket.write(
      `POST / HTTP/1.1\r\nHost: a\r\nContent-Type: ${type}\r\nContent-Length: 99\r\n\r\n--`,
    );
    await arrived.promise;
    socket.destroy();
    expect(await outcome.promise).toMatchObject({ status: 400 });
    expect(readFileSync(join(directory, 'a'), 'utf8')).toBe('good');
  },
);

describe("a Fetch request's signal", () => {
  const requestOf = (content, { signal }) =>
    new Request('http://127.0.0.1/', {
      method: 'POST',
      headers: { 'content-type': TYPE },
      body: content,
      duplex: 'half',
      signal,
    });

  test.each([
    ['before', null, (controller) => controller.abort()],
    ['while', new ReadableStream(), (controller) => setTimeout(() => controller.abort(), 5)],
  ])('fails the request %s the body is read', async (_when, content, abort) => {
    const controller = new AbortController();
    const request = requestOf(content, controller);
    abort(controller);
    expect(await failure(parse(request))).toMatchObject({ code: 'REQUEST_ABORTED' });
    expect(request.signal.aborted).toBe(true);
  });

  test('does not count after the body has ended', async () => {
    const controller = new AbortController();
    const validateForm = () => controller.abort();
    const form = await parse(requestOf(body(field('a')), controller), { validateForm });
    expect(form.fields).toEqual({ a: 'x' });
  });
});

describe.each([
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
  ['gzip', gzipSync],
])('after the end of %s data', (encoding, compress) => {
  const send = (extra, size) => {
    const bytes = Buffer.concat([compress('a=1'), Buffer.from(extra)]);
    return parse(source(chunked(bytes, size), FORM, { 'content-encoding': encoding }), {
      decoders,
    });
  };

  test.each([1, 5, 1000])('more bytes are a 400, in chunks of %d', async (size) => {
    expect((await send('', size)).fields).toEqual({ a: '1' });
    for (const extra of ['&b=2', '\0&b=2\0']) {
      expect(await failure(send(extra, size))).toMatchObject({ code: 'MALFORMED_BODY' });
    }
    const padded = await send('\0\0', size).catch(() => undefined);
    expect(padded?.fields).toEqual(encoding === 'gzip' ? { a: '1' } : undefined);
  });
});
