import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, constants, createServer } from 'node:http2';
import { PassThrough, Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, parse, parts, rawFile, tempStorage } from 'partwise';
import { body, chunked, deferred, failure, field, file, source, TYPE } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { appOf, eventually, listen, openSocket, post, requestHead } from '../support/servers';
import { FIVE_MINUTES, shorten } from '../support/timers';

let directory;
beforeEach(() => {
  directory = tempFolder();
});
const onDisk = () => diskStorage({ directory });
const inTemp = () => tempStorage({ directory, threshold: 0 });
const expectNothingLeft = () =>
  eventually(() => expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]));
const requestOf = (sent) => Buffer.concat([Buffer.from(requestHead(sent.length)), sent]);

describe('after a timeout middleware has responded', () => {
  test.each([
    ['in memory', () => undefined],
    ['on disk', onDisk],
    ['in a temporary file', inTemp],
  ])('a client that hangs up fails its upload %s', async (_where, createStorage) => {
    const next = deferred();
    const upload = multipart({ storage: createStorage() });
    const { port } = await listen((req, res) => {
      setTimeout(() => res.writeHead(503).end(), 30);
      upload(req, res, next.resolve);
    });
    const socket = await openSocket(port);
    socket.write(requestHead(1e6) + String(file('f', 'x'.repeat(1000))));
    await once(socket, 'data');
    socket.destroy();
    expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
    await expectNothingLeft();
  });

  test('a reset HTTP/2 stream is not the end of a bare file', async () => {
    const next = deferred();
    const upload = multipart({ storage: onDisk(), decoders: [rawFile()] });
    const server = createServer((req, res) => {
      upload(req, res, next.resolve);
      setTimeout(() => res.writeHead(503).end(), 30);
    });
    const client = connect((await listen(undefined, server)).url).on('error', () => undefined);
    afterTest(() => client.destroy());
    const stream = client.request({ ':method': 'PUT', 'content-type': 'application/octet-stream' });
    stream.on('error', () => undefined).write('half');
    await once(stream, 'response');
    client.destroy(new Error('gone'), constants.NGHTTP2_CANCEL);
    expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
    await expectNothingLeft();
  });

  test('a body that Node has thrown away is no empty form', async () => {
    const next = deferred();
    const { port } = await listen((req, res) => {
      res.writeHead(503).end(() => setImmediate(() => multipart()(req, res, next.resolve)));
    });
    const socket = await openSocket(port);
    const sent = body(field('a'));
    socket.write(requestHead(sent.length));
    await once(socket, 'data');
    await sleep(20);
    socket.write(sent);
    expect(await next.promise).toMatchObject({ code: 'BODY_ALREADY_READ' });
  });
});

test('pipelined uploads lose their temporary files after their client has left', async () => {
  shorten({ [FIVE_MINUTES]: 50 });
  const emitWarning = jest.spyOn(process, 'emitWarning');
  const responses: { end(): void }[] = [];
  const upload = multipart({ storage: inTemp() });
  const { port } = await listen((req, res) => upload(req, res, () => responses.push(res)));
  const socket = await openSocket(port);
  socket.write(Buffer.concat(Array(15).fill(requestOf(body(file('f'))))));
  await eventually(() => expect(responses).toHaveLength(15));
  for (const res of responses.slice(5)) res.end();
  socket.destroy();
  await eventually(() => expect(readdirSync(directory)).toEqual([]));
  for (const res of responses.slice(0, 5)) res.end();
  await expectNothingLeft();
  expect(emitWarning).not.toHaveBeenCalled();
});

describe.each([
  ['a data listener', (req) => req.on('data', () => undefined)],
  ['a pipe', (req) => req.pipe(new Writable({ write: (_a, _b, done) => setImmediate(done) }))],
])('beside %s', (_what, watch) => {
  const sent = body(field('a', '1'), file('f', randomBytes(500_000)), field('b', '2'));
  const neighbour = (req, _res, next) => (watch(req), next());

  test.each([
    ['limitsFor', () => sleep(50)],
    ['bodyDigest', () => sleep(50, createHash('md5'))],
  ])('no part flows past an async %s', async (name, hook) => {
    const { url } = await listen(appOf(neighbour, multipart({ [name]: hook })));
    expect(await post(url, sent)).toEqual({
      status: 200,
      fields: { a: '1', b: '2' },
      files: [['f', 'a.txt', 500_000]],
    });
  });

  test('no part flows past parts()', async () => {
    const handler = async (req, res) => {
      const names: string[] = [];
      for await (const part of parts(req, { limitsFor: () => sleep(50) })) {
        names.push(part.fieldName);
      }
      res.json({ names });
    };
    const { url } = await listen(appOf(neighbour, handler));
    expect(await post(url, sent)).toEqual({ status: 200, names: ['a', 'f', 'b'] });
  });
});

test.each(['limitsFor', 'bodyDigest'])('a client can leave while %s is stuck', async (hook) => {
  const [entered, next] = [deferred(), deferred()];
  const upload = multipart({ [hook]: () => new Promise(entered.resolve) });
  const socket = await openSocket(
    (await listen((req, res) => upload(req, res, next.resolve))).port,
  );
  socket.write(requestHead(1000));
  await entered.promise;
  socket.destroy();
  expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
});

describe.each([
  ['a temporary file', inTemp],
  ['a file on disk', onDisk],
])('the stream of %s', (_what, createStorage) => {
  const sent = body(file('f', Buffer.alloc(20_000_000)));
  const serve = async (handler) => {
    const upload = multipart({ limit: Infinity, storage: createStorage() });
    const { port } = await listen((req, res) => upload(req, res, () => handler(req.files.f, res)));
    const socket = await openSocket(port);
    socket.write(requestOf(sent));
    return socket;
  };
  const expectClosed = () => eventually(() => expect(openFilesIn(directory)).toEqual([]));

  test.each([
    ['pipe', (one, res) => one.stream().pipe(res)],
    ['a chain of pipes', (one, res) => one.stream().pipe(new PassThrough()).pipe(res)],
    ['pipeline', (one, res) => pipeline(one.stream(), res).catch(() => undefined)],
  ])('is closed when the client leaves %s', async (_how, handler) => {
    const socket = await serve(handler);
    await once(socket, 'readable');
    socket.destroy();
    await sleep(50);
    await expectClosed();
  });

  test('is closed by dispose() after parse(), once its pipe has broken', async () => {
    const form = await parse(source(sent), { limit: Infinity, storage: createStorage() });
    const target = form.file('f').stream().pipe(new PassThrough());
    await once(target.destroy(), 'close');
    await form.dispose();
    await expectClosed();
  });

  test('is closed when it is piped to a client that has left', async () => {
    const piped = deferred();
    const socket = await serve(async (one, res) => {
      socket.destroy();
      await once(res, 'close');
      await sleep(20);
      piped.resolve(one.stream().pipe(res));
    });
    await piped.promise;
    await sleep(50);
    await expectClosed();
  });

  test('outlasts the response while it is read', async () => {
    const size = deferred();
    await serve(async (one, res) => {
      const stream = one.stream();
      res.end();
      await sleep(50);
      size.resolve(Buffer.concat(await stream.toArray()).length);
    });
    expect(await size.promise).toBe(20_000_000);
    await expectClosed();
  });
});

test.each([
  ['between its parts', { maxFields: 0 }],
  ['inside a file', { maxFileSize: 1 }],
  ['while it waits for input', { storage: { open: () => Promise.reject(new Error('no')) } }],
])("a decoder's finally runs after a rejection %s", async (_when, options) => {
  const closed: string[] = [];
  async function* content(input) {
    try {
      yield* input.content;
    } finally {
      closed.push('content');
    }
  }
  const decoder = {
    matches: () => true,
    async *decode(input) {
      try {
        yield { fieldName: 'a', value: 'x' };
        yield { fieldName: 'f', content: content(input) };
      } finally {
        closed.push('decoder');
      }
    },
  };
  const endless = new PassThrough();
  endless.write('abc');
  await failure(parse(source(endless, 'a/b'), { decoders: [decoder], ...options }));
  expect(closed).toEqual('maxFields' in options ? ['decoder'] : ['content', 'decoder']);
});

test.each([
  ['pipe', (part, stalled) => void part.stream().pipe(stalled)],
  ['pipeline', (part, stalled) => pipeline(part.stream(), stalled)],
])('a parts() loop whose %s has stalled ends when the client leaves', async (_how, send) => {
  const { server, port } = await listen(() => undefined);
  const socket = await openSocket(port);
  socket.write(requestHead(1e6) + String(file('f', 'x'.repeat(150_000))));
  const [req] = await once(server, 'request');
  const stalled = new Writable({ write: () => setTimeout(() => socket.destroy(), 50) });
  const loop = async () => {
    for await (const part of parts(req)) await send(part, stalled);
  };
  expect(await failure(loop)).toMatchObject({ code: 'REQUEST_ABORTED' });
});

describe('a rejection of onProgress', () => {
  const cause = new Error('late');
  const onProgress = () => sleep(20).then(() => Promise.reject(cause));
  const input = () => source(chunked(body(file('f')), 10));

  test('rejects a request that is not yet accepted', async () => {
    const options = { onProgress, storage: onDisk(), validateForm: () => sleep(200) };
    expect(await failure(parse(input(), options))).toBe(cause);
    await expectNothingLeft();
  });

  test('is one warning when it comes too late', async () => {
    const emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
    await parse(input(), { onProgress });
    await sleep(100);
    expect(emitWarning.mock.calls).toEqual([[expect.objectContaining({ cause })]]);
  });
});

test.each([TYPE, 'text/plain'])('a request of %s keeps its own members', async (type) => {
  const req = Object.assign(Readable.from([body(field('a'))]), {
    app: {},
    headers: { 'content-type': type },
  });
  Object.defineProperty(req, 'url', { get: () => '/mock', configurable: true });
  const before = Object.getOwnPropertyDescriptor(req, 'url');
  const upload = multipart({ storage: inTemp() });
  expect(await new Promise((resolve) => upload(req, {}, resolve))).toBeUndefined();
  expect(Object.getOwnPropertyDescriptor(req, 'url')).toEqual(before);
});

test('a stream that is piped into a response that was already over is closed', async () => {
  const piped = deferred();
  const upload = multipart({ storage: onDisk() });
  const { port } = await listen((req, res) => {
    const handler = async () => {
      socket.destroy();
      await once(res, 'close');
      res.end();
      piped.resolve(req.files.f.stream().pipe(res));
    };
    upload(req, res, () => void handler());
  });
  const socket = await openSocket(port);
  socket.write(requestOf(body(file('f', Buffer.alloc(1_000_000)))));
  await piped.promise;
  await sleep(50);
  await eventually(() => expect(openFilesIn(directory)).toEqual([]));
});
