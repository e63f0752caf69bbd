import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, constants, createServer } from 'node:http2';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import multipart, { rawFile, tempStorage } from 'partwise';
import { body, chunked, deferred, field, file, TYPE } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import {
  appOf,
  eventually,
  listen,
  openSocket,
  post,
  reportError,
  reportForm,
  requestHead,
} from '../support/servers';

const EVENTS = ['data', 'end', 'error', 'close', 'aborted'];
const listenersOf = (req) => EVENTS.map((event) => req.listenerCount(event));

describe.each([
  ['by default', {}],
  ['with a storage', { storage: tempStorage() }],
])('a client that disconnects, %s', (_how, options) => {
  const sent = body(field('a'), file('f', 'x'.repeat(100)));

  test.each([
    ['before the body', 0],
    ['in a header', 20],
    ['between parts', field('a').length + 6],
    ['in a file', sent.length - 50],
    ['before the last byte', sent.length - 1],
  ])('%s gives one REQUEST_ABORTED and leaves no listener', async (_where, length) => {
    const next = jest.fn();
    const { server, port } = await listen(() => undefined);
    const socket = await openSocket(port);
    socket.write(requestHead(sent.length) + sent.toString('latin1', 0, length));
    const [req, res] = await once(server, 'request');
    const before = listenersOf(req);
    multipart(options)(req, res, next);
    await sleep(10);
    socket.destroy();
    await eventually(() => expect(next).toHaveBeenCalled());
    await sleep(10);
    expect(next.mock.calls).toEqual([[expect.objectContaining({ code: 'REQUEST_ABORTED' })]]);
    expect(listenersOf(req)).toEqual(before);
  });

  test('before the middleware starts gives REQUEST_ABORTED', async () => {
    const { server, port } = await listen(() => undefined);
    const socket = await openSocket(port);
    socket.write(`${requestHead(sent.length)}--XB`);
    const [req, res] = await once(server, 'request');
    socket.destroy();
    await new Promise((resolve) => req.on('close', resolve));
    const error = await new Promise((resolve) => multipart(options)(req, res, resolve));
    expect(error).toMatchObject({ code: 'REQUEST_ABORTED' });
  });
});

test('a client that disconnects is not kept waiting on a hook that never returns', async () => {
  const entered = deferred();
  const next = deferred();
  const upload = multipart({ filterFile: () => new Promise(entered.resolve) });
  const { port } = await listen((req, res) => upload(req, res, next.resolve));
  const socket = await openSocket(port);
  socket.write(requestHead(1000) + String(file('f')));
  await entered.promise;
  socket.destroy();
  expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
});

describe('50 MB against a limit of 1 MB', () => {
  const huge = body(file('f', Buffer.alloc(50_000_000)));

  test('reaches fetch as a 413, with and without a length', async () => {
    const { url } = await listen(appOf(multipart('1mb')));
    expect(await post(url, huge)).toMatchObject({ status: 413, code: 'BODY_TOO_LARGE' });
    expect(await post(url, chunked(huge, 65_536))).toMatchObject({
      status: 413,
      code: 'BODY_TOO_LARGE',
    });
  });

  test('reaches curl as a 413', async () => {
    const { url } = await listen(appOf(multipart('1mb')));
    const path = join(tempFolder(), 'huge');
    writeFileSync(path, huge);
    const { stdout } = await promisify(execFile)('curl', [
      '-sS',
      '--noproxy',
      '*',
      '-F',
      `f=@${path}`,
      url,
    ]);
    expect(JSON.parse(stdout)).toMatchObject({ code: 'BODY_TOO_LARGE' });
  });

  const closing = (error, _req, res, next) => {
    res.setHeader('connection', 'close');
    next(error);
  };
  test.each([
    ['the client', 'Connection: close\r\n', []],
    ['the error handler', '', [closing]],
  ])(
    'reaches a client that writes everything first, when %s asks to close',
    async (_who, header, handlers) => {
      const socket = await openSocket((await listen(appOf(multipart('1mb'), ...handlers))).port);
      socket.pause().write(requestHead(huge.length, header));
      expect(await new Promise((resolve) => socket.write(huge, resolve))).toBeFalsy();
      expect((await socket.toArray()).join('')).toMatch(/^HTTP\/1.1 413[^]*BODY_TOO_LARGE/);
    },
  );
});

test('a Content-Length over the limit is rejected at once, and a client that goes on is cut off', async () => {
  const socket = await openSocket(
    (await listen(appOf(multipart({ limit: 10, discardTimeout: 200 })))).port,
  );
  socket.write(requestHead(1e12));
  expect(String(await once(socket, 'data'))).toContain(' 413 ');
  const timer = setInterval(() => socket.write('more'), 5);
  afterTest(() => clearInterval(timer));
  await eventually(() => expect(socket.destroyed).toBe(true));
});

test('a keep-alive connection serves its next request after a rejected one', async () => {
  const { port } = await listen(appOf(multipart({ maxFileSize: 5, discardTimeout: 100 })));
  const socket = await openSocket(port);
  let responses = '';
  socket.on('data', (chunk) => (responses += String(chunk)));
  for (const sent of [body(file('f', 'x'.repeat(200_000))), body(field('a', 'second'))]) {
    socket.write(requestHead(sent.length) + String(sent));
    await sleep(200);
  }
  await eventually(() => expect(responses).toMatch(/ 413 [^]* 200 [^]*second/));
});

describe('over HTTP/2', () => {
  async function open(options, type = TYPE) {
    const next = deferred();
    const upload = multipart(options);
    const server = createServer((req, res) => {
      upload(req, res, (error) => {
        next.resolve(error);
        if (error) reportError(error, req, res, undefined);
        else reportForm(req, res);
      });
    });
    const client = connect((await listen(undefined, server)).url);
    afterTest(() => client.destroy());
    const stream = client
      .request({ ':method': 'POST', 'content-type': type })
      .on('error', () => undefined);
    return { client, stream, next: next.promise };
  }

  test('reads a body with no Content-Length', async () => {
    const { stream } = await open({});
    stream.end(body(field('a')));
    expect(JSON.parse((await stream.toArray()).join(''))).toMatchObject({ fields: { a: 'x' } });
  });

  test('responds with 413, and closes a stream that goes on', async () => {
    const { stream } = await open({ limit: 1000, discardTimeout: 50 });
    stream.resume().write(file('f', Buffer.alloc(500_000)));
    expect((await once(stream, 'response'))[0][':status']).toBe(413);
    await eventually(() => expect(stream.closed).toBe(true));
  });

  test.each(['stream', 'session'])(
    'does not take a destroyed %s for the end of a bare file',
    async (what) => {
      const { client, stream, next } = await open(
        { decoders: [rawFile()] },
        'application/octet-stream',
      );
      stream.write('half');
      await sleep(50);
      if (what === 'stream') stream.destroy(new Error('gone'));
      else client.destroy(new Error('gone'), constants.NGHTTP2_CANCEL);
      client.on('error', () => undefined);
      expect(await next).toMatchObject({ code: 'REQUEST_ABORTED' });
    },
  );
});

test('a Content-Length of exactly the limit passes, and one more byte does not', async () => {
  const sent = body(field('a'));
  const statusWith = async (limit) =>
    (await post((await listen(appOf(multipart(limit)))).url, sent)).status;
  expect([await statusWith(sent.length), await statusWith(sent.length - 1)]).toEqual([200, 413]);
});
