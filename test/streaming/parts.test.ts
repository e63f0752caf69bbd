import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parts } from 'partwise';
import { body, chunked, deferred, failure, field, file, source } from '../support/bodies';
import { listen, openSocket, post, requestHead } from '../support/servers';

const CONTENT = randomBytes(1_000_000);
const SENT = body(file('f', CONTENT), field('a', 'last'));
const open = (bytes = SENT, options?) => parts(source(chunked(bytes, 10_000)), options);

async function each(all, action) {
  const results: unknown[] = [];
  for await (const part of all) results.push(await action(part));
  return results;
}

test('describes each part, and reads it in any one way', async () => {
  const sent = body(
    field('a', '[1]'),
    ...['1', '2', '3', '4'].map((text) => file('f', text, 'x/A.TXT')),
  );
  const ways = [
    (part) => part.json(),
    (part) => part.text(),
    async (part) => String(await part.bytes()),
    async (part) => (await part.stream().toArray()).join(''),
    async (part) => (await each(part, String)).join(''),
  ];
  const seen = await each(open(sent), async (part) => ({
    ...part,
    content: await ways[part.index](part),
  }));
  expect(seen.map(({ content }) => content)).toEqual([[1], '1', '2', '3', '4']);
  expect(seen[0]).toMatchObject({ kind: 'field', fieldName: 'a', type: 'text/plain' });
  expect(seen[1]).toMatchObject({
    kind: 'file',
    index: 1,
    filename: 'A.TXT',
    originalFilename: 'x/A.TXT',
    extension: 'txt',
  });
});

test('gives a part as soon as its headers have come', async () => {
  const given = deferred();
  async function* waiting() {
    yield file('f', '').subarray(0, -2);
    await given.promise;
    yield Buffer.from('late\r\n--XB--');
  }
  expect(await each(parts(source(waiting())), (part) => (given.resolve(), part.text()))).toEqual([
    'late',
  ]);
});

test('reads the socket no faster than the loop does', async () => {
  const { server, port } = await listen(() => undefined);
  const socket = await openSocket(port);
  socket.write(requestHead(1e9));
  socket.write(file('f', Buffer.alloc(30_000_000)));
  const [req] = await once(server, 'request');
  for await (const part of parts(req, Infinity)) {
    await once(part.stream(), 'readable');
    await sleep(200);
    expect(req.socket.bytesRead).toBeLessThan(1_000_000);
    break;
  }
});

test.each([
  ['unread', () => undefined],
  ['half read', (part) => part[Symbol.asyncIterator]().next()],
  ['with an idle stream', (part) => void part.stream()],
  ['with a half-read stream', (part) => once(part.stream(), 'readable')],
  ['with a destroyed stream', (part) => void part.stream().resume().destroy()],
  [
    'piped to something that fails',
    (part) =>
      void part
        .stream()
        .pipe(
          new Writable({ write: (_chunk, _encoding, done) => done(new Error('no')) }).on(
            'error',
            () => undefined,
          ),
        ),
  ],
])('moves on from a part that is %s', async (_how, action) => {
  const seen = await each(open(), (part) => (part.index === 0 ? action(part) : part.text()));
  expect(seen[1]).toBe('last');
});

test('lets a pipe or a whole read finish even if it is not awaited', async () => {
  const chunks: Buffer[] = [];
  const slow = new Writable({
    write: (chunk, _encoding, done) => setImmediate(() => done(void chunks.push(chunk))),
  });
  await each(open(), (part) => part.index === 0 && part.stream().pipe(slow));
  await finished(slow);
  expect(Buffer.concat(chunks).equals(CONTENT)).toBe(true);
  const [[bytes]] = await each(open(), (part) => [part.bytes()]);
  expect((await bytes).equals(CONTENT)).toBe(true);
});

test('a part that was passed over, or is read twice, gives an error and never an empty result', async () => {
  const [late] = await each(open(), (part) => part);
  expect(await failure(late.bytes())).toMatchObject({ code: 'BODY_ALREADY_READ' });
  const [stream] = await each(open(), (part) => part.stream());
  expect(await failure(stream.toArray())).toMatchObject({ code: 'BODY_ALREADY_READ' });
  expect(
    await failure(each(open(), async (part) => [await part.bytes(), await part.text()])),
  ).toMatchObject({ code: 'BODY_ALREADY_READ' });
});

test.each([
  ['UNEXPECTED_END', SENT.subarray(0, 500_000), {}],
  ['FILE_TOO_LARGE', SENT, { maxFileSize: 500_000 }],
])(
  '%s reaches the reader, a late reader, and the loop even if the reader swallows it',
  async (code, bytes, options) => {
    let seen, late;
    expect(
      await failure(
        each(open(bytes, options), async (part) => (seen = await failure(part.stream().toArray()))),
      ),
    ).toMatchObject({ code });
    await failure(each(open(bytes, options), (part) => (late = part)));
    expect([seen.code, (await failure(late.bytes())).code]).toEqual([code, code]);
  },
);

test('leaving the loop fails the open reader, and the response still reaches the client', async () => {
  let reading;
  const { url } = await listen(async (req, res) => {
    for await (const part of parts(req, '100mb')) {
      reading = failure(part.bytes());
      await sleep(1);
      break;
    }
    res.end('{}');
  });
  expect(await post(url, body(file('f', Buffer.alloc(50_000_000))))).toEqual({ status: 200 });
  expect(await reading).toMatchObject({ code: 'BODY_ALREADY_READ' });
});

test('a client that disconnects fails the loop', async () => {
  const { server, port } = await listen(() => undefined);
  const socket = await openSocket(port);
  socket.write(requestHead(1000) + String(file('f')));
  const [req] = await once(server, 'request');
  expect(await failure(each(parts(req), (part) => (socket.destroy(), part.bytes())))).toMatchObject(
    { code: 'REQUEST_ABORTED' },
  );
});

test('holds a form to its declared files', async () => {
  const files = { f: {}, g: { required: true } };
  expect(await failure(each(open(SENT, { files }), () => undefined))).toMatchObject({
    code: 'MISSING_FILE',
  });
});

describe('other multipart types', () => {
  const mixed = (text, options?, type = 'multipart/mixed; boundary=o') =>
    parts(source(Buffer.from(text), type), options);
  const flatten = (all) =>
    each(all, (part) => (part.type.startsWith('multipart/') ? flatten(part.parts()) : part.text()));
  const nest = (depth) =>
    depth === 0
      ? '\r\nleaf'
      : `Content-Type: multipart/alternative; boundary=${depth}.\r\n\r\n--${depth}.\r\n${nest(depth - 1)}\r\n--${depth}.--`;

  test('need no headers, and give parameters, preamble and epilogue', async () => {
    const text =
      'before\r\n--o\r\n\r\none\r\n--o\r\nContent-ID:\r\n <2>\r\nContent-Transfer-Encoding: base64\r\n\r\ndHdv\r\n--o--\r\nafter';
    const all = mixed(text, { strict: true }, 'Multipart/Related; boundary=o; Start="<2>"');
    expect([all.type, all.parameters]).toEqual([
      'multipart/related',
      { boundary: 'o', start: '<2>' },
    ]);
    const seen = await each(all, async (part) => [
      part.fieldName,
      part.type,
      part.headers['content-id'],
      await part.text(),
    ]);
    expect(seen).toEqual([
      ['', 'text/plain', undefined, 'one'],
      ['', 'text/plain', '<2>', 'two'],
    ]);
    expect([all.preamble, all.epilogue].map(String)).toEqual(['before', 'after']);
  });

  test('keep 16 kB of a preamble, and say so', async () => {
    const all = mixed(`${'p'.repeat(20_000)}\r\n--o\r\n\r\n\r\n--o--`);
    await flatten(all);
    expect([all.preamble.length, all.warnings.map(({ code }) => code)]).toEqual([
      16_384,
      ['TEXT_TRUNCATED'],
    ]);
  });

  test('come from a response too', async () => {
    const { url } = await listen((_req, res) => {
      res.writeHead(206, { 'content-type': 'multipart/byteranges; boundary=o' });
      res.end('\r\n--o\r\nContent-Range: bytes 2-3/9\r\n\r\ncd\r\n--o--\r\n');
    });
    expect(
      await each(parts(await fetch(url)), async (part) => [
        part.headers['content-range'],
        await part.text(),
      ]),
    ).toEqual([['bytes 2-3/9', 'cd']]);
  });

  test('open nested parts to a depth of 10, under the outer limits', async () => {
    const nested = (depth, options?) =>
      flatten(mixed(`--o\r\n${nest(depth)}\r\n--o\r\n\r\nnext\r\n--o--`, options));
    expect(await nested(2, { maxParts: 4, maxFileSize: 4, maxFieldSize: 0 })).toEqual([
      [['leaf']],
      'next',
    ]);
    expect((await nested(10)).flat(10)).toEqual(['leaf', 'next']);
    expect(await failure(nested(11))).toMatchObject({ code: 'MALFORMED_BODY', limit: 10 });
    expect(await failure(nested(2, { maxParts: 3 }))).toMatchObject({ code: 'TOO_MANY_PARTS' });
    expect(await failure(nested(2, { maxFileSize: 3 }))).toMatchObject({ code: 'FILE_TOO_LARGE' });
  });

  test('are the only ones that have parts', async () => {
    expect(await failure(flatten(mixed('', undefined, 'text/plain')))).toMatchObject({
      code: 'NOT_MULTIPART',
    });
    expect(await failure(each(open(), (part) => part.parts()))).toMatchObject({
      code: 'NOT_MULTIPART',
    });
  });
});
