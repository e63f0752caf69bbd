import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readdirSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { once } from 'node:events';

import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, parse, parts } from 'partwise';
import { body, chunked, deferred, failure, field, file, source, TYPE } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { appOf, listen, openSocket, post, requestHead } from '../support/servers';

test.each([
  ['before its first byte', '', false],
  ['in a file in memory', String(file('f')), false],
  ['in a file on disk', String(file('f')), true],
])('a client that goes quiet %s gets a 408', async (_where, sent, isStored) => {
  const directory = tempFolder();
  const storage = isStored ? diskStorage({ directory }) : undefined;
  const { port } = await listen(appOf(multipart({ idleTimeout: 100, storage })));
  const socket = await openSocket(port);
  socket.write(requestHead(1000) + sent);
  expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 408[^]*REQUEST_TIMEOUT/);
  expect(readdirSync(directory)).toEqual([]);
});

test('parse and parts time out too', async () => {
  async function* quiet() {
    yield field('a');
    await deferred().promise;
  }
  const expected = { code: 'REQUEST_TIMEOUT', status: 408, limit: 20 };
  expect(await failure(parse(source(quiet()), { idleTimeout: 20 }))).toMatchObject(expected);
  const loop = async () => {
    for await (const part of parts(source(quiet()), { idleTimeout: 20 })) await part.text();
  };
  expect(await failure(loop)).toMatchObject(expected);
});

test('a slow client that keeps sending is read', async () => {
  async function* slowly() {
    for await (const chunk of chunked(body(field('a')), 2)) yield sleep(20, chunk);
  }
  expect((await parse(source(slowly()), { idleTimeout: 400 })).get('a')).toBe('x');
});

test('the time that hooks and a storage take does not count', async () => {
  const slow = () => sleep(400, undefined);
  const write = (content) => slow().then(() => content.toArray().then(() => ({})));
  const upload = multipart({
    idleTimeout: 250,
    limitsFor: slow,
    filterFile: slow,
    validateForm: slow,
    storage: { open: () => ({ write, remove: slow }) },
  });
  const { url } = await listen(appOf(upload));
  expect(await post(url, body(file('f', Buffer.alloc(2_000_000))))).toMatchObject({ status: 200 });
});

test.each([0, -1, 1.5, '1s'])('idleTimeout %j is a TypeError', (idleTimeout) => {
  expect(() => multipart({ idleTimeout })).toThrow('"idleTimeout"');
});

test('bytes that arrived while the event loop was busy are not a timeout', async () => {
  jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] });
  afterTest(() => jest.useRealTimers());
  const stream = new PassThrough();
  const parsing = parse(source(stream), { idleTimeout: 1000 });
  await nextTurn();
  // The timer fires first, and the socket is read in the same turn of the loop.
  jest.advanceTimersByTime(1000);
  stream.write(field('a'));
  await nextTurn();
  stream.end(body());
  expect((await parsing).get('a')).toBe('x');
});

test("time in zlib's thread pool is not the client's silence", async () => {
  // Opening a named pipe blocks a thread until its other end is opened.
  const pipe = join(tempFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const blocked = Array.from({ length: Number(process.env.UV_THREADPOOL_SIZE ?? 4) }, () =>
    open(pipe, 'r'),
  );
  const input = source(gzipSync(body(field('a'))), TYPE, { 'content-encoding': 'gzip' });
  const reading = parse(input, { idleTimeout: 20 }).catch((error: unknown) => error);
  await sleep(100);
  const otherEnd = openSync(pipe, 'w');
  for (const handle of blocked) await (await handle).close();
  closeSync(otherEnd);
  expect(await reading).toMatchObject({ fields: { a: 'x' } });
});
