import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import express from 'express';
import multipart, { parse, tempStorage } from 'partwise';
import serverless from 'serverless-http';
import { body, chunked, failure, field, file, source, TYPE } from '../support/bodies';
import { appOf, eventually, listen, post } from '../support/servers';

const SENT = body(field('a', '1'), file('f', randomBytes(300_000)));
const PARSED = { status: 200, fields: { a: '1' }, files: [['f', 'a.txt', 300_000]] };
const headers = { 'Content-Type': TYPE };

test.each([
  [
    'a Fetch request',
    () => new Request('http://localhost/', { method: 'POST', headers, body: SENT }),
  ],
  ['a Fetch response', () => new Response(SENT, { headers })],
  ['a Uint8Array', () => ({ headers, body: new Uint8Array(SENT) })],
  ['an ArrayBuffer', () => ({ headers: new Headers(headers), body: new Uint8Array(SENT).buffer })],
  ['a Node stream', () => ({ headers, body: Readable.from(chunked(SENT, 999)) })],
  ['a web stream', () => ({ headers, body: new Blob([SENT]).stream() })],
])('parse reads %s', async (_what, make) => {
  const form = await parse(make());
  expect([form.get('a'), form.file('f').size]).toEqual(['1', 300_000]);
});

test('a Fetch body that was used is BODY_ALREADY_READ', async () => {
  const response = new Response(SENT, { headers });
  await response.text();
  expect(await failure(parse(response))).toMatchObject({ code: 'BODY_ALREADY_READ' });
});

test('a source that fails is REQUEST_ABORTED, and one that is rejected is closed', async () => {
  const cause = new Error('gone');
  async function* failing() {
    yield field('a');
    throw cause;
  }
  expect(await failure(parse(source(failing())))).toMatchObject({ code: 'REQUEST_ABORTED', cause });
  const cancel = jest.fn();
  const endless = new ReadableStream({
    pull: (controller) => controller.enqueue(field('a')),
    cancel,
  });
  expect(await failure(parse(new Response(endless, { headers })))).toMatchObject({
    code: 'TOO_MANY_PARTS',
  });
  await eventually(() => expect(cancel).toHaveBeenCalled());
});

describe('the rest of a rejected Fetch request', () => {
  const requestOf = (content) =>
    new Request('http://127.0.0.1', { method: 'POST', headers, body: content, duplex: 'half' });

  test('is read to its end, so that its client gets to the response', async () => {
    const onEnd = jest.fn();
    async function* long() {
      yield* chunked(body(file('f', Buffer.alloc(1_000_000))), 10_000);
      onEnd();
    }
    await failure(parse(requestOf(long()), '1kb'));
    await eventually(() => expect(onEnd).toHaveBeenCalled());
  });

  test.each([
    ['never ends', (controller) => controller.enqueue(field('a'))],
    ['stalls', () => undefined],
  ])('is let go after discardTimeout if it %s, and never cancelled', async (_what, pull) => {
    const cancel = jest.fn();
    const start = (controller) => controller.enqueue(field('a'));
    const request = requestOf(new ReadableStream({ start, pull, cancel }));
    await failure(parse(request, { limit: 5, discardTimeout: 20 }));
    await eventually(() => expect(request.body.locked).toBe(false));
    expect(cancel).not.toHaveBeenCalled();
  });
});

describe.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
])('a body in %s', (encoding, compress) => {
  const compressed = compress(SENT);
  const send = async (content, ...middlewares) =>
    post((await listen(appOf(...middlewares))).url, content, { 'content-encoding': encoding });

  test.each([
    ['in memory', {}],
    ['with a storage', { storage: tempStorage() }],
  ])('is decompressed %s', async (_title, options) => {
    expect(await send(compressed, multipart(options))).toEqual(PARSED);
  });

  test('meets the limit after decompression too', async () => {
    const bomb = compress(body(file('f', Buffer.alloc(5_000_000))));
    expect(await send(bomb, multipart('100kb'))).toMatchObject({ code: 'BODY_TOO_LARGE' });
  });

  test('meets the limit with what follows its end', async () => {
    const padded = chunked(Buffer.concat([compress(body()), Buffer.alloc(500_000)]), 50_000);
    expect(await send(padded, multipart('100kb'))).toMatchObject({ code: 'BODY_TOO_LARGE' });
  });

  test('is a 400 if it is broken or cut', async () => {
    for (const content of [Buffer.from('not compressed at all'), compressed.subarray(0, -5)]) {
      expect(await send(content, multipart())).toMatchObject({
        status: 400,
        code: 'MALFORMED_BODY',
      });
    }
  });

  test('is read from a platform that has decompressed it, or has not', async () => {
    const keepRaw = async (req, _res, next) => {
      req.rawBody = Buffer.concat(await req.toArray());
      next();
    };
    expect(await send(compressed, keepRaw, multipart())).toEqual(PARSED);
    expect(
      await send(compressed, express.raw({ type: '*/*', limit: '1mb' }), multipart()),
    ).toMatchObject(PARSED);
  });

  test('is not decompressed twice when fetch has done it', async () => {
    const { url } = await listen((_req, res) =>
      res.writeHead(200, { ...headers, 'content-encoding': encoding }).end(compressed),
    );
    expect((await parse(await fetch(url))).get('a')).toBe('1');
  });
});

test('another Content-Encoding is rejected', async () => {
  const error = await failure(parse(source(SENT, TYPE, { 'content-encoding': 'compress' })));
  expect(error).toMatchObject({ status: 400, code: 'UNSUPPORTED_ENCODING' });
});

describe('a stream that was already read', () => {
  const send = async (...middlewares) =>
    post((await listen(appOf(...middlewares))).url, chunked(SENT, 50_000));

  test('is parsed from req.body under the same limits', async () => {
    expect(await send(express.raw({ type: '*/*', limit: '1mb' }), multipart('1kb'))).toMatchObject({
      code: 'BODY_TOO_LARGE',
    });
  });

  test.each([
    ['to its end', (req, _res, next) => req.resume().on('end', next)],
    ['in part', (req, _res, next) => req.once('data', () => next())],
    ['as text', express.text({ type: '*/*', limit: '1mb' })],
    ['with an encoding set', (req, _res, next) => next(void req.setEncoding('utf8'))],
  ])('%s is BODY_ALREADY_READ', async (_how, reader) => {
    expect(await send(reader, multipart())).toMatchObject({
      status: 500,
      code: 'BODY_ALREADY_READ',
    });
  });
});

test.each([
  ['1mb', 200],
  ['1kb', 413],
])('under serverless-http, a limit of %s gives %d', async (limit, statusCode) => {
  const handler = serverless(appOf(multipart({ limit, storage: tempStorage() })));
  const event = {
    httpMethod: 'POST',
    path: '/',
    headers,
    body: SENT.toString('base64'),
    isBase64Encoded: true,
    requestContext: { identity: {} },
  };
  const response = await handler(event, {});
  expect(response).toMatchObject({
    statusCode,
    body: expect.stringContaining(statusCode === 200 ? '300000' : 'BODY_TOO_LARGE'),
  });
});

test("rejecting a response made from Node's FormData does not crash, wherever it stops", async () => {
  for (let size = 1; size < 8000; size += 500) {
    const sent = new FormData();
    sent.append('f', new File([Buffer.alloc(size)], 'a.png', { type: 'image/png' }));
    expect(await failure(parse(new Response(sent), { verifyContent: true }))).toMatchObject({
      code: 'TYPE_MISMATCH',
    });
  }
});
