import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multipart, { parse, tempStorage } from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';
import { z as z41 } from 'zod41';
import { body, chunked, deferred, failure, file, read, readNow, source } from '../support/bodies';
import { partsOf, show } from '../support/queries';
import { appOf, listen, post } from '../support/servers';
import { titled } from '../support/titles';

const optionsOf = (shape, options?) => ({ schema: z.object(shape), coerce: true, ...options });
const coerce = (shape, query, options?) => read(partsOf(query), optionsOf(shape, options));

const photo = z.file().optional();
const rows = z.array(z.object({ caption: z.string(), photo }));
const boxes = z.array(z.object({ cover: z.boolean() }));
const skipX = { filterFile: ({ filename }) => filename !== 'x' };

describe.each([{}, { nested: true }, skipX])('with the options %p', (options) => {
  test.each(
    titled(
      [
        [{ photo }, 'photo=@a', { photo: '@a' }],
        [{ photo }, 'photo[]=@a', { photo: '@a' }],
        [
          { boxes },
          'boxes[0][photo]=@&boxes[1][cover]=on',
          { boxes: [{ cover: false }, { cover: true }] },
        ],
        [{ photo }, 'photo=old.png&photo=@a', { photo: '@a' }],
        [{ photo: z.file().nullish() }, 'photo=@', {}],
        [{ photo: z.file().nullish() }, 'photo=', {}],
        [{ photo: z.file().nullish() }, 'photo=null&photo=@', { photo: null }],
        [{ photo: z.file().nullable() }, 'photo=@', { photo: null }],
        [{ photo: z.union([z.file(), z.string()]).optional() }, 'photo=@', {}],
        [
          { photo: z.union([z.file(), z.url()]) },
          'photo=http://a/b&photo=@',
          { photo: 'http://a/b' },
        ],
        [{ photo: z.union([z.file(), z.int()]) }, 'photo=7&photo=@a', { photo: '@a' }],
        [{ all: z.array(z.file()) }, 'all=@a', { all: ['@a'] }],
        [{ all: z.array(z.file()) }, 'all=@', { all: [] }],
        [{ all: z.array(z.file()).optional() }, 'all[0]=@&all[1]=@', {}],
        [{ all: z.array(z.file()) }, 'all[]=&all[]=@a', { all: ['@a'] }],
        [{ all: z.array(photo) }, 'all[]=@&all[]=@a&all[]=@', { all: [null, '@a'] }],
        [
          { all: z.array(z.union([z.file(), z.int()])) },
          'all=1&all=@a&all=2',
          { all: [1, '@a', 2] },
        ],
        [
          { by: z.record(z.string(), z.file()) },
          'by[a.b]=@a&by[7]=@b&by[c]=@',
          { by: { 'a.b': '@a', 7: '@b' } },
        ],
        [{ rows }, 'rows.0.caption=c&rows.0.photo=@a', { rows: [{ caption: 'c', photo: '@a' }] }],
        [
          { rows },
          'rows[][caption]=c&rows[][photo]=@&rows[][caption]=d&rows[][photo]=@b',
          { rows: [{ caption: 'c' }, { caption: 'd', photo: '@b' }] },
        ],
        [
          { rows },
          'rows=[{"caption":"c"},{"caption":"d"}]&rows[1][photo]=@b',
          { rows: [{ caption: 'c' }, { caption: 'd', photo: '@b' }] },
        ],
        [
          { rows: z.array(z.object({ photo })) },
          'rows[0][photo]=@&rows[1][photo]=@b&rows[2][photo]=@',
          { rows: [{}, { photo: '@b' }] },
        ],
        [
          { u: z.union([z.object({ url: z.string().nullable() }), z.object({ photo: z.file() })]) },
          'u[photo]=@a',
          { u: { photo: '@a' } },
        ],
      ],
      (_shape, query, expected) => `${query} gives ${JSON.stringify(expected)}`,
    ),
  )('%s', async (_title, shape, query, expected) => {
    expect(show((await coerce(shape, query, options)).fields)).toEqual(expected);
  });

  test.each(
    titled(
      [
        [{ any: z.any().optional(), day: z.coerce.date().optional() }, 'any=@a&day=@b', {}],
        [
          { boxes },
          'boxes[0][photo]=@a&boxes[1][photo]=@b&boxes[1][cover]=on',
          { boxes: [{ cover: false }, { cover: true }] },
        ],
        [
          { boxes },
          'boxes[0][cover]=on&boxes[1][photo]=@b&boxes[2][photo]=@',
          { boxes: [{ cover: true }, { cover: false }] },
        ],
        [{ boxes }, 'boxes[][photo]=@a', { boxes: [] }],
        [
          { boxes },
          'boxes=[{"cover":true}]&boxes[0][photo]=@a&boxes[1][photo]=@',
          { boxes: [{ cover: true }] },
        ],
        [
          { by: z.record(z.string(), boxes.element) },
          'by[k][photo]=@a',
          { by: { k: { cover: false } } },
        ],
        [{ urls: z.array(z.string()).optional() }, 'urls[0]=@a', {}],
        [{ urls: z.array(z.string()) }, 'urls=a&urls=@b&urls=c', { urls: ['a', 'c'] }],
        [{ at: z.object({ city: z.string().min(1) }).optional() }, 'at[city]=&at[scan]=@a', {}],
      ],
      (_shape, query, expected) =>
        `${query} needs a rule, and then gives ${JSON.stringify(expected)}`,
    ),
  )('%s', async (_title, shape, query, expected) => {
    expect(await failure(coerce(shape, query, options))).toMatchObject({ code: 'UNEXPECTED_FILE' });
    const names = ['any', 'day', 'boxes[][photo]', 'by[k][photo]', 'urls', 'at[scan]'];
    const files = Object.fromEntries(names.map((name) => [name, { maxCount: 9 }]));
    expect(show((await coerce(shape, query, { ...options, files })).fields)).toEqual(expected);
  });
});

test.each(
  titled(
    [
      [{ photo: z.file().max(2).optional() }, 'photo=@long', 'photo', 'Too big'],
      [{ photo }, 'photo=@a&photo=@b', 'photo', 'one file'],
      [{ photo }, 'photo[0]=@a', 'photo[0]', 'Correct its name'],
      [{ photo }, 'photo=a.png', 'photo', 'expected file'],
      [{ all: z.array(z.file()) }, 'all[]=@&all[]=@a', 'all.0', 'expected file'],
      [{ all: z.array(z.file()) }, 'all=@a&all=@x&all=@b', 'all.1', 'expected file'],
      [{ rows }, 'rows=[]&rows[3][photo]=@a', 'rows[3][photo]', 'conflict'],
      [{ rows }, 'rows=[{"caption":"c"}]&rows[1][photo]=@a', 'rows[1][photo]', 'no row 1'],
      [
        { rows },
        'rows=[{"caption":"c"}]&rows[][photo]=@a',
        'rows[][photo]',
        'as in "rows[0][photo]"',
      ],
      [{ rows }, 'rows=[{"caption":"c","photo":{}}]', 'rows.0.photo', 'JSON cannot hold a file'],
      [{ boxes }, 'boxes=[{"cover":true}]&boxes.1.photo=@a', 'boxes.1.photo', 'no row 1'],
      [{ boxes }, 'boxes={"cover":true}&boxes[][photo]=@a', 'boxes[][photo]', 'which row'],
      [{ boxes }, 'boxes={}&boxes={}&boxes[2][photo]=@a', 'boxes[2][photo]', 'no row 2'],
      [{ a: z.object({ boxes }) }, 'a={"boxes":[]}&a[boxes][][f]=@a', 'a[boxes][][f]', 'which row'],
      [{ rows }, 'rows[0][photo=@a', 'rows[0][photo', 'not a valid path'],
      [{ rows }, `rows${'[0]'.repeat(12)}=@a`, `rows${'[0]'.repeat(12)}`, 'nested deeper'],
      [{ active: z.boolean() }, 'active=@true', 'active', 'Send it as text'],
      [{ ids: z.array(z.int()) }, 'ids=@1', 'ids', 'Send it as text'],
    ],
    (_shape, query, path) => `${query} is a 400 at ${path}`,
  ),
)('%s', async (_title, shape, query, path, message) => {
  const { status, issues } = await failure(coerce(shape, query, skipX));
  expect([status, issues[0].path.join('.')]).toEqual([400, path]);
  expect(issues[0].message).toContain(message);
});

test('a file must name its JSON row under a rule too', async () => {
  const files = { 'boxes[][photo]': { maxCount: 9 } };
  const sent = coerce({ boxes }, 'boxes=[{"cover":true}]&boxes[][photo]=@a', { files });
  expect(await failure(sent)).toMatchObject({ status: 400, fieldName: 'boxes[][photo]' });
});

test.each([
  ['zod', z.object({ f: z.array(z.file().max(12e6)).max(50), g: z.string().max(1e9).optional() })],
  ['valibot', toStandardJsonSchema(v.object({ f: v.array(v.pipe(v.file(), v.maxSize(12e6))) }))],
])('an unset limit grows to fit the largest file of a %s schema', async (_title, schema) => {
  const send = (size, options) =>
    read([file('f', Buffer.alloc(size))], { schema, coerce: true, ...options });
  for (const options of [{}, { limitsFor: () => ({ maxFiles: 5 }) }]) {
    expect((await send(12e6, options)).fields.f[0].size).toBe(12e6);
    expect(await failure(send(12e6 + 1, options))).toMatchObject({ status: 400 });
    expect(await failure(send(14e6, options))).toMatchObject({
      status: 413,
      limit: 12e6 + 2 ** 20,
    });
  }
  expect(await failure(send(2000, { limit: 1000 }))).toMatchObject({ status: 413 });
});

test('a declared file may share the name of a number', async () => {
  const form = await coerce({ id: z.int().nullable() }, 'id=@a', { files: { id: {} } });
  expect([form.fields, form.files.id.size]).toEqual([{ id: null }, 1]);
});

test.each([
  ['z.instanceof', z.object({ f: z.instanceof(File).refine(({ size }) => size > 0) })],
  ['valibot', toStandardJsonSchema(v.object({ f: v.pipe(v.file(), v.minSize(1)) }))],
  ['arktype', type({ f: 'File' })],
])('%s gets a real File, even of JSON, and req.files stays', async (_name, schema) => {
  const { fields, files } = readNow([file('f', '{}', 'dir/a.json', 'application/json')], {
    schema,
    coerce: true,
  });
  const copy = await new Blob([fields.f]).text();
  expect([fields.f.name, fields.f.type, copy, files.f.size]).toEqual([
    'a.json',
    'application/json',
    '{}',
    2,
  ]);
});

test('the rules still decide which files are admitted', async () => {
  expect(await failure(coerce({ photo }, 'photo=@a', { files: {} }))).toMatchObject({
    code: 'UNEXPECTED_FILE',
  });
  const shape = { rows: z.array(z.object({ photo: z.file() })) };
  const options = { files: { 'rows[][photo]': { maxSize: 1, maxCount: 9 } }, allErrors: true };
  const { issues } = await failure(coerce(shape, 'rows.0.photo=@long&rows.1.photo=@b', options));
  expect(issues.map(({ path }) => path)).toEqual([['rows', 0, 'photo']]);
});

test('a rule and form.file() match every spelling', async () => {
  const spellings = ['items[0][photo]', 'items.0.photo', 'items[0].photo', 'items.0[photo]'];
  for (const shape of [{ items: boxes }, {}]) {
    for (const sent of spellings) {
      const form = await coerce(shape, `${sent}=@a&more.0=@b`, {
        files: { 'items[][photo]': {}, more: {} },
      });
      expect([form.files['items[][photo]'].filename, form.file('more').filename]).toEqual([
        'a',
        'b',
      ]);
      expect(spellings.map((name) => form.file(name)?.filename)).toEqual(['a', 'a', 'a', 'a']);
      expect(form.file('items[1][photo]')).toBeUndefined();
    }
  }
});

describe('a file that the schema cannot get', () => {
  const unchecked = { status: 500, message: expect.stringContaining('Move it from the schema') };
  const edit = (req, _res, next) => ((req.fields.a = 'edited'), next());
  const send = async (query, ...before) =>
    post(
      (await listen(appOf(...before, multipart(optionsOf({ photo }))))).url,
      body(...partsOf(query)),
    );

  test('is a 500 in a later mount, even if a rule has checked it', async () => {
    const storage = tempStorage();
    for (const before of [
      [multipart({ storage })],
      [multipart({ storage, files: { photo: {} } })],
      [multipart(), edit],
      [multipart({ files: { photo: {} } }), edit],
      [multipart({ schema: z.object({}), files: { photo: {} } })],
    ]) {
      expect(await send('photo=@a', ...before)).toMatchObject(unchecked);
      expect(await send('photo=@', ...before)).toMatchObject({ status: 200 });
    }
  });

  test('does not include one behind a plain mount, or one that an earlier schema passed on', async () => {
    for (const first of [multipart(), multipart(optionsOf({ photo }))]) {
      expect(await send('photo=@a', first)).toMatchObject({ status: 200, fields: { photo: {} } });
    }
  });

  const hidden = z.object({ photo });
  test.each([
    [
      'a nested file in zod 4.1',
      { schema: z41.object({ a: z41.object({ f: z41.file() }) }) },
      'without conversion',
    ],
    [
      'instanceof in zod 4.1',
      { schema: z41.object({ f: z41.instanceof(File) }) },
      'without conversion',
    ],
    [
      'a refined instanceof',
      { schema: z.object({ f: z.instanceof(File).refine(Boolean).describe('a') }), coerce: false },
      'without conversion',
    ],
    [
      'valibot',
      { schema: v.object({ f: v.array(v.optional(v.pipe(v.any(), v.file()))) }) },
      'without conversion',
    ],
    [
      'wrapped valibot',
      { schema: toStandardJsonSchema(v.object({ f: v.file() })), coerce: false },
      'without conversion',
    ],
    ['arktype', { schema: type({ f: 'File[]' }), coerce: false }, 'without conversion'],
    ['a loose object with a pipe', { schema: z.looseObject({}).pipe(hidden) }, 'behind a pipe'],
    ['an inner pipe', optionsOf({ a: z.any().pipe(hidden) }), 'behind a pipe'],
    [
      'arktype with coerce',
      { schema: type({ f: 'File' }), coerce: true, storage: tempStorage() },
      undefined,
    ],
    ['zod with coerce', optionsOf({ photo }), undefined],
    ['a pipe to a file', optionsOf({ a: z.any().pipe(z.file()) }), undefined],
    ['a pipe between files', { schema: hidden.pipe(hidden), coerce: true }, undefined],
    ['preprocess', { schema: z.preprocess((one) => one, hidden), coerce: true }, undefined],
    [
      'other classes',
      { schema: z.object({ day: z.instanceof(Date), any: z.instanceof(Object) }) },
      undefined,
    ],
    ['valibot without files', { schema: v.object({ day: v.instance(Date) }) }, undefined],
    ['arktype without files', { schema: type({ day: 'Date' }) }, undefined],
  ])('at start-up, for %s', (_name, options, advice) => {
    if (advice) expect(() => multipart(options)).toThrow(advice);
    else expect(() => multipart(options)).not.toThrow();
  });
});

test('an empty input keeps its position in every chunking, and with a storage', async () => {
  const sent = body(...partsOf('boxes[0][photo]=@&boxes[1][photo]=@b&boxes[2][photo]=@'));
  for (const size of [1, 7, 1000]) {
    const options = optionsOf(
      { boxes },
      { storage: tempStorage(), files: { 'boxes[][photo]': {} } },
    );
    expect((await parse(source(chunked(sent, size)), options)).fields.boxes).toHaveLength(2);
  }
});

test.each([
  ['a schema with the file', { photo }, 503],
  ['a custom', { photo: z.custom(Boolean) }, 503],
  ['a schema without it', {}, 200],
])('only a copy counts toward maxMemory: %s', async (_title, shape, status) => {
  const [entered, released] = [deferred(), deferred()];
  const hold = (req, _res, next) =>
    req.url === '/hold' ? (entered.resolve(), released.promise.then(() => next())) : next();
  const upload = multipart(
    optionsOf(shape, { maxMemory: '1mb', idleTimeout: 1500, files: { photo: {} } }),
  );
  const { url } = await listen(appOf(upload, hold));
  const sent = body(file('photo', Buffer.alloc(600_000)));
  const first = post(`${url}/hold`, sent);
  await entered.promise;
  expect(await post(url, sent)).toMatchObject({ status });
  released.resolve();
  await first;
});
