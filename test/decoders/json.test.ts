import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import bodyParser from 'body-parser';
import express5 from 'express';
import express4 from 'express4';
import { json, multipart, parse, urlencoded } from 'partwise';
import { z } from 'zod';
import { body, failure, field, source, TYPE } from '../support/bodies';
import { seededRandom } from '../support/random';
import { appOf, listen, post, reportError, reportForm } from '../support/servers';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';
const anything = z.looseObject({});
const schema = z.object({
  title: z.string().min(1),
  count: z.number(),
  done: z.boolean(),
  note: z.string().nullable(),
  tags: z.array(z.string()),
  place: z.object({ city: z.string() }).optional(),
});
const VALID = { title: 'é', count: 2, done: false, note: null, tags: ['a'], place: { city: 'X' } };

function readJson(text, options = {}, type = JSON_TYPE) {
  const decoders = [json()];
  return parse(source(Buffer.from(text), type), { schema: anything, decoders, ...options });
}

describe('json()', () => {
  test.each([JSON_TYPE, 'application/json; charset=utf-8', 'application/vnd.api+json'])(
    'reads %s',
    async (type) => {
      const form = await readJson(JSON.stringify(VALID), { schema, coerce: true }, type);
      expect(form.fields).toEqual(VALID);
    },
  );

  test.each([
    ['a missing boolean', { done: undefined }, 'done'],
    ['a missing list', { tags: undefined }, 'tags'],
    ['a number as text', { count: '2' }, 'count'],
    ['null for text', { title: null }, 'title'],
    ['an object for text', { title: { a: 1 } }, 'title'],
    ['one value for a list', { tags: 'a' }, 'tags'],
  ])('does not coerce %s', async (_name, change, key) => {
    const text = JSON.stringify({ ...VALID, ...change });
    const error = await failure(readJson(text, { schema, coerce: true }));
    expect([error.code, error.issues.map(({ path }) => path)]).toEqual(['INVALID_FORM', [[key]]]);
  });

  test('keeps brackets in keys, and __proto__ as an ordinary key', async () => {
    const asSent = { '~standard': { validate: (value) => ({ value }) } };
    const text = '\ufeff{"a[b]":1,"c[]":2,"__proto__":{"x":1}}';
    const { fields } = await readJson(text, { schema: asSent, nested: true });
    expect([JSON.stringify(fields), fields.x]).toEqual([text.slice(1), undefined]);
  });

  test.each(['', '{', '[]', 'null', '1', '"a"', '{"a":1}x'])('rejects %j', async (text) => {
    expect(await failure(readJson(text))).toMatchObject({ code: 'MALFORMED_BODY', status: 400 });
  });

  test.each([
    ['maxFields', '{"a":1,"b":2}', { maxFields: 1 }, 'TOO_MANY_FIELDS'],
    ['maxFieldSize', '{"a":"1234"}', { maxFieldSize: 3 }, 'FIELD_TOO_LARGE'],
    ['maxTotalFieldSize', '{"a":1}', { maxTotalFieldSize: 6 }, 'FIELD_TOO_LARGE'],
    ['limit', '{"a":1}', { limit: 6 }, 'BODY_TOO_LARGE'],
    ['a required file', '{"a":1}', { files: { photo: { required: true } } }, 'MISSING_FILE'],
    ['the limit on values', `{"a":[${'0,'.repeat(20_000)}0]}`, {}, 'FIELD_TOO_LARGE'],
    ['the limit on depth', `{"a":${'['.repeat(64)}${']'.repeat(64)}}`, {}, 'MALFORMED_BODY'],
  ])('applies %s', async (_title, text, options, code) => {
    expect(await failure(readJson(text, options))).toMatchObject({ code });
  });

  test('gives the members as text in error.fields, without the nulls', async () => {
    const error = await failure(readJson('{"_csrf":"t","n":1,"o":{"a":[]},"z":null}', { schema }));
    expect(error.fields).toEqual({ _csrf: 't', n: '1', o: '{"a":[]}' });
  });

  test('needs a schema, and takes no options', () => {
    expect(() => multipart({ decoders: [json()] })).toThrow('json() needs the option "schema"');
    expect(() => json({ limit: 1 })).toThrow('takes no options');
  });
});

const setups = [
  ['Express 4', express4],
  ['Express 5', express5],
].flatMap(([name, express]) => [
  [`${name} alone`, express, []],
  [`${name} with its parsers`, express, [express.json(), express.urlencoded({ extended: false })]],
  [
    `${name} with lenient parsers`,
    express,
    [express.json({ strict: false }), express.urlencoded({ extended: true })],
  ],
]);

async function serve(express, before, options) {
  const upload = multipart({ decoders: [json(), urlencoded()], ...options });
  const report = (req, res) => res.json({ fields: upload.read(req).fields });
  const reportIssues = (error, req, res, next) =>
    error.issues ? res.status(400).json({ code: error.code, issues: error.issues }) : next(error);
  const { url } = await listen(express().use(...before, upload, report, reportIssues, reportError));
  return (content, type, headers = {}) => post(url, content, { 'content-type': type, ...headers });
}

describe.each(setups)('%s', (_name, express, before) => {
  test('gives the same value or the same error for all three kinds of body', async () => {
    const send = await serve(express, before, { schema, coerce: true, maxFieldSize: 40 });
    const random = seededRandom(24);
    const pieces = ['a', 'é', '😀', '%41', '&', '=', '+', ' ', '[]', '"', 'x'.repeat(30)];
    const text = () => Array.from({ length: random(3) }, () => pieces[random(11)]).join('');
    const statuses = new Set();
    for (let run = 0; run < 60; run++) {
      const value = {
        title: text(),
        count: random(9) / 2,
        done: random(2) === 1,
        note: `n${text()}`,
        tags: Array.from({ length: random(3) }, () => `t${pieces[random(9)]}`),
        place: { city: pieces[random(10)] },
      };
      const listName = random(2) ? 'tags' : 'tags[]';
      const { tags, place, ...scalars } = value;
      const pairs = [
        ...Object.entries(scalars).map(([name, one]) => [name, String(one)]),
        ...tags.map((tag) => [listName, tag]),
        ['place[city]', place.city],
      ];
      const expected = await send(body(...pairs.map(([name, one]) => field(name, one))), TYPE);
      const others = [
        await send(String(new URLSearchParams(pairs)), FORM_TYPE),
        await send(JSON.stringify(value), JSON_TYPE),
      ];
      expect(others).toEqual([expected, expected]);
      if (expected.status === 200) expect(expected.fields).toEqual(value);
      statuses.add(expected.status);
    }
    expect([...statuses]).toEqual(expect.arrayContaining([200, 400]));
  });

  test('reads an empty object, a compressed body and another charset', async () => {
    const send = await serve(express, before, { schema: anything });
    expect([
      await send('{ }', JSON_TYPE),
      await send(gzipSync('{"a":"é"}'), JSON_TYPE, { 'content-encoding': 'gzip' }),
      await send(Buffer.from('{"a":"é"}', 'utf16le'), `${JSON_TYPE}; charset=utf-16le`),
      await send('{"a":"é"}', 'application/ld+json'),
    ]).toEqual([{}, { a: 'é' }, { a: 'é' }, { a: 'é' }].map((fields) => ({ status: 200, fields })));
  });

  test.each([
    ['an empty body', ''],
    ['an array', '[1]'],
    ['null', 'null'],
    ['text', '"{}"'],
    ['deep JSON', `{"a":${'['.repeat(19_000)}${']'.repeat(19_000)}}`],
  ])('gives a 400 for %s', async (_kind, text) => {
    const send = await serve(express, before, { schema: anything });
    expect((await send(text, JSON_TYPE)).status).toBe(400);
  });

  test('does not turn a huge number into null', async () => {
    const send = await serve(express, before, { schema: z.object({ a: z.number().nullable() }) });
    expect((await send('{"a":1e999}', JSON_TYPE)).status).toBe(400);
  });

  test('keeps a list of one that was sent with brackets', async () => {
    const send = await serve(express, before, { schema: anything });
    expect((await send('a[]=1&b=1&b=2', FORM_TYPE)).fields).toEqual({ a: ['1'], b: ['1', '2'] });
  });

  test.each(['item=pen&qty=&item=ink&qty=5', 'item[0]=pen&qty[0]=&item[1]=ink&qty[1]=5'])(
    'keeps a blank in its place in %s',
    async (query) => {
      const sendTo = async (qty, mounts = before) => {
        const rows = z.object({ item: z.array(z.string()), qty: z.array(qty) });
        return (await serve(express, mounts, { schema: rows, coerce: true }))(query, FORM_TYPE);
      };
      const expected = { item: ['pen', 'ink'], qty: [null, 5] };
      expect((await sendTo(z.number().optional())).fields).toEqual(expected);
      expect((await sendTo(z.number())).issues).toMatchObject([{ path: ['qty', 0] }]);
      const first = multipart({ decoders: [urlencoded()] });
      expect((await sendTo(z.number().optional(), [...before, first])).fields).toEqual(expected);
    },
  );

  test('does not coerce JSON in a later mount', async () => {
    const first = multipart({ schema: anything, decoders: [json()] });
    const send = await serve(express, [...before, first], { schema, coerce: true, nested: true });
    expect((await send(JSON.stringify(VALID), JSON_TYPE)).fields).toEqual(VALID);
    expect((await send(JSON.stringify({ ...VALID, count: '2' }), JSON_TYPE)).status).toBe(400);
  });
});

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('a body that is gone, on %s', (_name, express) => {
  test('is not replaced by the empty req.body of a parser that skipped it', async () => {
    const consume = (req, _res, next) => req.resume().on('end', next);
    const send = await serve(express, [express.json(), consume], { schema: anything });
    expect(await send('a=1', FORM_TYPE)).toMatchObject({ code: 'BODY_ALREADY_READ' });
  });

  test.each([{ keepRawBody: true }, { bodyDigest: () => createHash('md5') }])(
    'is not made up for %o',
    async (options) => {
      const send = await serve(express, [express.json()], { schema: anything, ...options });
      expect(await send('{ "a": 1 }', JSON_TYPE)).toMatchObject({ code: 'BODY_ALREADY_READ' });
    },
  );
});

test('a body that is not UTF-8 is a 400, unless there is a fallbackCharset', async () => {
  const sent = Buffer.from('{"a":"Café"}', 'latin1');
  expect(await failure(readJson(sent))).toMatchObject({ code: 'MALFORMED_BODY' });
  expect((await readJson(sent, { fallbackCharset: 'windows-1252' })).fields).toEqual({ a: 'Café' });
});

test.each([
  ['GET', undefined, 200],
  ['DELETE', undefined, 400],
  ['DELETE', '{}', 400],
  ['POST', undefined, 400],
])('%s with a JSON type and the body %s gets %d', async (method, content, status) => {
  for (const before of [[], [express5.json()]]) {
    const { url } = await listen(appOf(...before, multipart({ schema, decoders: [json()] })));
    expect(await post(url, content, { 'content-type': JSON_TYPE }, method)).toMatchObject({
      status,
    });
  }
});

test('an empty object behind Express 4 with body-parser 2 is never a 500', async () => {
  const upload = multipart({ schema: anything, decoders: [json()] });
  const { url } = await listen(express4().use(bodyParser.json(), upload, reportForm, reportError));
  const statusOf = async (content, headers = {}) =>
    (await post(url, content, { 'content-type': JSON_TYPE, ...headers })).status;
  for (const text of ['{}', '{ }', '{}\r\n', '{"a":1}']) expect(await statusOf(text)).toBe(200);
  expect(await statusOf(new Blob(['{}']).stream())).toBe(400);
  expect(await statusOf(gzipSync('{}'), { 'content-encoding': 'gzip' })).toBe(400);
});

test('the errors of a route that takes several kinds of body give the right advice', async () => {
  const options = { schema: anything, decoders: [json(), urlencoded()] };
  const files = { avatar: { required: true } };
  for (const mounts of [
    [multipart({ ...options, files })],
    [multipart(options), multipart({ ...options, files })],
  ]) {
    const { url } = await listen(appOf(...mounts, (req) => mounts[0].read(req)));
    const messageFor = async (content, type, method?) =>
      (await post(url, content, { 'content-type': type }, method)).message;
    expect(await messageFor('a', 'text/plain')).toContain(
      `form-data or ${JSON_TYPE} or ${FORM_TYPE}, but`,
    );
    expect(await messageFor(undefined, JSON_TYPE, 'GET')).toContain('has no body');
    expect(await messageFor('avatar=me.png', FORM_TYPE)).toContain('enctype=');
    expect(await messageFor(body(field('avatar', 'me.png')), TYPE)).toContain('Append the File');
  }
});

test.each(['', '\\', '"', '\\"', '"\\'])(
  'a string with %p neither adds depth nor hides it',
  async (text) => {
    const options = { schema: z.looseObject({}), decoders: [json()] };
    const send = (value) =>
      parse(source(Buffer.from(JSON.stringify(value)), 'application/json'), options);
    const shallow = { a: text + '['.repeat(99) + text };
    expect((await send(shallow)).fields).toEqual(shallow);
    const deep = JSON.parse('['.repeat(99) + ']'.repeat(99));
    expect((await failure(send({ a: text, deep }))).message).toContain('deeper');
  },
);
