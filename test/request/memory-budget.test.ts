import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import multipart, { diskStorage, parse, tempStorage } from 'partwise';
import { body, chunked, field, file, source } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import {
  appOf,
  eventually,
  listen,
  openSocket,
  post,
  reportForm,
  requestHead,
} from '../support/servers';

const MB = 1024 * 1024;
const uploadOf = (size) => body(file('f', randomBytes(size)));

/** Responds at once, except under /hold, where each handler waits to be let go. */
async function serve(options) {
  const held: (() => void)[] = [];
  const hold = (req, _res, next) => (req.url === '/hold' ? held.push(next) : next());
  const server = await listen(appOf(multipart(options), hold));
  const requests = [];
  server.server.on('request', (req) => requests.push(req));
  /** Starts an upload, and resolves once the server has paused it in the middle of its body. */
  async function sendUntilPaused(sent) {
    const index = requests.length;
    const response = post(server.url, sent);
    await eventually(() => expect(isPaused(requests[index])).toBe(true));
    return { req: requests[index], response };
  }
  async function occupy(sent, headers = {}) {
    const count = held.length;
    const response = post(`${server.url}/hold`, sent, headers).catch(() => undefined);
    await eventually(() => expect(held).toHaveLength(count + 1));
    return async () => (held[count]?.(), response);
  }
  return { ...server, held, occupy, sendUntilPaused };
}

const isPaused = (req) => req.readableDidRead && req.isPaused() && !req.readableEnded;

test('an upload waits unread while the budget is spent, and goes on when a response is over', async () => {
  const received = new Map();
  const onProgress = (progress, req) => received.set(req.url, progress.received);
  const { occupy, sendUntilPaused } = await serve({ maxMemory: '3mb', onProgress });
  const release = await occupy(uploadOf(2 * MB));
  const { response: waiting } = await sendUntilPaused(uploadOf(2 * MB));
  expect(received.get('/')).toBeLessThan(200_000);
  await release();
  expect(await waiting).toMatchObject({ status: 200, files: [['f', 'a.txt', 2 * MB]] });
});

test.each([
  ['with a length', (sent) => [sent]],
  ['without one', (sent) => [chunked(sent, 50_000)]],
  ['gzipped', (sent) => [gzipSync(sent, { level: 1 }), { 'content-encoding': 'gzip' }]],
])('uploads %s all get through a budget that is smaller than each', async (_how, wrap) => {
  let [open, most] = [0, 0];
  const count = (_req, _res, next) => {
    most = Math.max(most, ++open);
    setTimeout(() => (open--, next()), 10);
  };
  const { url } = await listen(appOf(multipart({ maxMemory: '500kb' }), count));
  const sent = body(file('f', Buffer.alloc(MB)));
  const responses = await Promise.all(Array.from({ length: 12 }, () => post(url, ...wrap(sent))));
  expect(responses).toEqual(
    Array(12).fill({ status: 200, fields: {}, files: [['f', 'a.txt', MB]] }),
  );
  expect(most).toBe(1);
});

test('small and medium forms pass large uploads that wait', async () => {
  const { url, occupy, sendUntilPaused } = await serve({ maxMemory: '8mb' });
  const release = await occupy(uploadOf(9 * MB));
  const { req, response: large } = await sendUntilPaused(uploadOf(5 * MB));
  expect(await post(url, body(field('a')))).toMatchObject({ status: 200 });
  expect(await post(url, uploadOf(400_000))).toMatchObject({ status: 200 });
  expect(isPaused(req)).toBe(true);
  await release();
  expect(await large).toMatchObject({ status: 200 });
});

test.each([0, 100_000])(
  'clients that declare much and send %d bytes keep nobody out',
  async (size) => {
    const { url, port } = await serve({ maxMemory: '10mb', idleTimeout: Infinity });
    for (let count = 0; count < 10; count++) {
      const socket = await openSocket(port);
      socket.write(requestHead(9 * MB) + String(file('f', 'x'.repeat(size))));
      const trickle = setInterval(() => socket.write('x'), 10);
      afterTest(() => clearInterval(trickle));
    }
    await sleep(50);
    expect(await post(url, uploadOf(9 * MB))).toMatchObject({ status: 200 });
  },
);

test('a wait that outlasts idleTimeout is a 503, and gives back its place', async () => {
  const { url, occupy } = await serve({ maxMemory: '1mb', idleTimeout: 300 });
  const release = await occupy(uploadOf(MB));
  expect(await post(url, uploadOf(MB / 2))).toMatchObject({ status: 503, code: 'SERVER_BUSY' });
  await release();
  expect(await post(url, uploadOf(MB))).toMatchObject({ status: 200 });
});

test('memory comes back after a rejection', async () => {
  const { url } = await serve({ maxMemory: '1mb', maxFileSize: 2 * MB });
  expect(await post(url, uploadOf(3 * MB))).toMatchObject({ status: 413 });
  expect(await post(url, uploadOf(2 * MB))).toMatchObject({ status: 200 });
});

describe('after its client has disconnected, a handler keeps its memory', () => {
  async function abandon(options) {
    const server = await serve({ maxMemory: '1mb', ...options });
    const [socket, sent] = [await openSocket(server.port), uploadOf(2 * MB)];
    const requested = once(server.server, 'request');
    socket.write(requestHead(sent.length).replace('/', '/hold'));
    socket.write(sent);
    const [, res] = await requested;
    await eventually(() => expect(server.held).toHaveLength(1));
    socket.destroy();
    await once(res, 'close');
    return server;
  }

  test('until it ends the response', async () => {
    const { url, held, sendUntilPaused } = await abandon({ idleTimeout: Infinity });
    const { req, response } = await sendUntilPaused(uploadOf(2 * MB));
    await post(url, body(field('a')));
    expect(isPaused(req)).toBe(true);
    held[0]();
    expect(await response).toMatchObject({ status: 200 });
  });

  test('for at most idleTimeout', async () => {
    const { url } = await abandon({ idleTimeout: 300 });
    await eventually(async () =>
      expect(await post(url, uploadOf(2 * MB))).toMatchObject({ status: 200 }),
    );
  });
});

test('an upload passes a long response that holds less than the budget', async () => {
  const { url, occupy } = await serve({ maxMemory: '4mb', idleTimeout: 5000 });
  await occupy(uploadOf(MB));
  expect(await post(url, uploadOf(3.5 * MB))).toMatchObject({ status: 200 });
  expect(await post(url, chunked(uploadOf(3.5 * MB), 50_000))).toMatchObject({ status: 200 });
});

test('a small chunked body does not wait, even with keepRawBody', async () => {
  const { url, occupy } = await serve({ maxMemory: '2mb', keepRawBody: true, idleTimeout: 1000 });
  await occupy(uploadOf(3 * MB));
  expect(await post(url, chunked(uploadOf(60_000), 10_000))).toMatchObject({ status: 200 });
});

test("brotli's window counts before anything is decompressed", async () => {
  const { url, occupy } = await serve({ maxMemory: '2mb', idleTimeout: 300 });
  const send = (windowBits) => {
    const params = { [constants.BROTLI_PARAM_LGWIN]: windowBits };
    return post(url, brotliCompressSync(body(field('a')), { params }), {
      'content-encoding': 'br',
    });
  };
  const release = await occupy(uploadOf(3 * MB));
  expect(await send(24)).toMatchObject({ status: 503 });
  await release();
  // The window is freed when the body ends, so it does not count while the handler runs.
  const sent = brotliCompressSync(body(field('a')));
  await occupy(sent, { 'content-encoding': 'br' });
  expect(await send(24)).toMatchObject({ status: 200, fields: { a: 'x' } });
});

test.each([
  ['Express', (handler) => appOf(handler)],
  ['node:http', (handler) => (req, res) => handler(req, res, () => reportForm(req, res))],
])('upload(req, {}, callback) releases its memory under %s', async (_name, wrap) => {
  const upload = multipart({ maxMemory: '1mb', idleTimeout: 1000 });
  const { url } = await listen(wrap((req, _res, next) => upload(req, {}, next)));
  for (let count = 0; count < 3; count++) {
    expect(await post(url, uploadOf(2 * MB))).toMatchObject({ files: [['f', 'a.txt', 2 * MB]] });
  }
});

test('a pipelined request cannot take the room that the one before it waits for', async () => {
  let count = 0;
  const firstIsSlow = (_req, _res, next) =>
    count++ === 0 ? setTimeout(() => next(), 100) : next();
  const { server, port } = await listen(appOf(firstIsSlow, multipart({ maxMemory: '1mb' })));
  const sent = gzipSync(body(file('f', Buffer.alloc(2 * MB))));
  const head = Buffer.from(requestHead(sent.length, 'Content-Encoding: gzip\r\n'));
  const socket = await openSocket(port);
  let responses = '';
  socket
    .on('data', (chunk) => (responses += String(chunk)))
    .write(Buffer.concat([head, sent, head, sent]));
  await once(server, 'request');
  await eventually(() => expect(responses.match(/ 200 /g)).toHaveLength(2));
});

test.each([
  ['files on disk do not count', () => diskStorage({ directory: tempFolder() }), file, false],
  ['fields beside a storage do', () => diskStorage({ directory: tempFolder() }), field, true],
  ['so do temporary files in memory', () => tempStorage({ threshold: '5mb' }), file, true],
])('%s', async (_what, createStorage, make, waits) => {
  const { url, occupy } = await serve({
    maxMemory: '1mb',
    storage: createStorage(),
    idleTimeout: waits ? 1000 : Infinity,
  });
  const sent = body(make('a', 'x'.repeat(3 * MB)));
  const release = await occupy(sent);
  expect(await post(url, sent)).toMatchObject({ status: waits ? 503 : 200 });
  await release();
  expect(await post(url, sent)).toMatchObject({ status: 200 });
});

test('only the middleware takes maxMemory', async () => {
  await expect(parse(source(body()), { maxMemory: '1mb' })).rejects.toThrow('"maxMemory"');
});

test('a pipelined request that is whole does not wait for a turn on a closed connection', async () => {
  const outcomes: unknown[] = [];
  const upload = multipart({ maxMemory: '100kb', idleTimeout: Infinity });
  const { port } = await listen(async (req, res) => {
    req.rawBody = Buffer.concat(await req.toArray());
    upload(req, res, (error) => (outcomes.push(error), socket.destroy()));
  });
  const sent = gzipSync(body(file('f', Buffer.alloc(MB))));
  const head = Buffer.from(requestHead(sent.length, 'Content-Encoding: gzip\r\n'));
  const socket = await openSocket(port);
  socket.write(Buffer.concat([head, sent, head, sent]));
  await eventually(() => expect(outcomes).toEqual([undefined, undefined]));
});
