import * as v from 'valibot';
import * as yup from 'yup';
import { parse, urlencoded } from 'partwise';
import { z } from 'zod';
import { failure, field, file, read, readNow, source } from '../support/bodies';

describe('files', () => {
  const files = {
    avatar: { required: true, minSize: 2, maxSize: 4, types: ['image/*'] },
    photos: { maxCount: 2 },
    resume: {},
  };
  const avatar = (content = 'abc', name = 'avatar') => file(name, content, 'a.png', 'image/png');

  test('fixes the shape, whatever the client sends', () => {
    expect(readNow([avatar('ab', 'avatar[]')], { files }).files).toEqual({
      avatar: expect.objectContaining({ size: 2 }),
      photos: [],
    });
    expect(readNow([avatar('abcd'), file('photos')], { files }).files.photos).toHaveLength(1);
  });

  test.each([
    ['MISSING_FILE', 'avatar', [file('avatar', '', '')]],
    ['UNEXPECTED_FILE', 'constructor', [file('constructor')]],
    ['TOO_MANY_FILES', 'avatar', [avatar(), avatar()]],
    ['TOO_MANY_FILES', 'photos[]', [file('photos'), file('photos'), file('photos[]')]],
    ['FILE_TOO_LARGE', 'avatar', [avatar('abcde')]],
    ['FILE_TOO_SMALL', 'avatar', [avatar('a')]],
    ['TYPE_NOT_ALLOWED', 'avatar', [file('avatar', 'abc')]],
  ])('raises %s for %s', async (code, fieldName, parts) => {
    expect(await failure(read(parts, { files }))).toMatchObject({ code, fieldName });
  });

  test("does not loosen the form's limits", async () => {
    expect(await failure(read([avatar()], { files, maxFileSize: 2 }))).toMatchObject({ limit: 2 });
    expect(await failure(read([avatar()], { files, allowedMimeTypes: [] }))).toMatchObject({
      code: 'TYPE_NOT_ALLOWED',
    });
  });

  test('makes a declared name a file even without a filename', () => {
    const form = readNow([field('resume', 'two\nlines'), field('other', '')], {
      files: { resume: {}, other: {} },
    });
    expect([form.fields, Object.keys(form.files), String(form.files.resume.data)]).toEqual([
      {},
      ['resume'],
      'two\nlines',
    ]);
  });

  test.each([
    ['a URL', 'https://example.com/me.png'],
    ['an id', '1042'],
    ['[object File]', '[object File]'],
    ['4 kB of text', 'é'.repeat(2048)],
  ])('%s under a declared name is a field', async (_title, text) => {
    const sent = [field('avatar', text)];
    const form = readNow(sent, { files: { avatar: {} } });
    expect([form.fields, form.files]).toEqual([{ avatar: text }, {}]);
    expect(await failure(read(sent, { files: { avatar: { required: true } } }))).toMatchObject({
      code: 'MISSING_FILE',
    });
  });

  test.each([
    ['a JSON object', '{"a":1}'],
    ['a JSON list', '[1]'],
    ['XML', '<svg/>'],
    ['long text', 'x'.repeat(4097)],
    ['binary data', 'a\0b'],
  ])('%s under a declared name is a file', (_title, text) => {
    const form = readNow([field('doc', text)], { files: { doc: {} } });
    expect([form.fields, String(form.files.doc.data)]).toEqual([{}, text]);
  });

  test("the error for Dropzone's file[0] names the option that accepts it", async () => {
    const [sent, files] = [[file('file[0]')], { file: { maxCount: 2 } }];
    expect((await failure(read(sent, { files }))).message).toContain('nested: true');
    expect((await read(sent, { files, nested: true })).files.file).toHaveLength(1);
    expect((await failure(read([file('other[0]')], { files }))).message).not.toContain('nested');
  });

  test('a urlencoded value is never a file', async () => {
    const options = { files: { avatar: {} }, decoders: [urlencoded()] };
    for (const avatar of ['me.png', '{"a":1}', 'two\nlines']) {
      const query = Buffer.from(String(new URLSearchParams({ avatar })));
      const form = await parse(source(query, 'application/x-www-form-urlencoded'), options);
      expect([form.fields, form.files]).toEqual([{ avatar }, {}]);
    }
  });

  test.each([false, true])('a rule for rows covers every index (nested: %s)', async (nested) => {
    const options = { nested, files: { 'rows[][photo]': { maxCount: 3 } } };
    const sent = ['0', '7', ''].map((index) => file(`rows[${index}][photo]`, `row ${index}`));
    const form = readNow(sent, options);
    expect(form.files).toEqual({ 'rows[][photo]': form.parts });
    expect(String(form.file('rows[7][photo]').data)).toBe('row 7');
    expect(await failure(read([...sent, file('rows[8][photo]')], options))).toMatchObject({
      code: 'TOO_MANY_FILES',
    });
    expect(await failure(read([file('rows[x][photo]')], options))).toMatchObject({
      code: 'UNEXPECTED_FILE',
    });
  });

  test('covers indexed names when nested', () => {
    expect(
      readNow([avatar(), file('photos[0]'), file('photos[1]')], { files, nested: true }).files
        .photos,
    ).toHaveLength(2);
  });
});

describe.each([
  ['zod', z.object({ age: z.coerce.number(), tags: z.array(z.string().min(2)) })],
  [
    'async zod',
    z.object({
      age: z.coerce.number(),
      tags: z.array(z.string().refine(async (tag) => tag.length > 1)),
    }),
  ],
  [
    'valibot',
    v.object({
      age: v.pipe(v.string(), v.transform(Number), v.number()),
      tags: v.array(v.pipe(v.string(), v.minLength(2))),
    }),
  ],
])('a schema from %s', (name, schema) => {
  const good = [field('age', '36'), field('tags[]', 'ok')];

  test('gives its output as the fields', async () => {
    const form = await read(good, { schema });
    expect([form.fields, form.get('age')]).toEqual([{ age: 36, tags: ['ok'] }, '36']);
  });

  test('gives its issues by path', async () => {
    const error = await failure(
      read([field('age', 'old'), field('tags', 'ok'), field('tags', 'x')], { schema }),
    );
    expect(error).toMatchObject({
      code: 'INVALID_FORM',
      status: 400,
      message: expect.stringContaining('age: '),
    });
    expect(error.issues.map(({ path }) => path)).toEqual([['age'], ['tags', 1]]);
  });

  test('works in parseBuffer unless it is async', () => {
    if (name === 'async zod') expect(() => readNow(good, { schema })).toThrow('use parse()');
    else expect(readNow(good, { schema }).fields.age).toBe(36);
  });
});

describe('nested', () => {
  const nest = (...names) =>
    readNow(
      names.map((name, index) => field(name, String(index))),
      { nested: true },
    ).fields;

  test.each([
    [['a[b]', 'a[c][d]'], { a: { b: '0', c: { d: '1' } } }],
    [['a[]', 'a', 'b[c][]'], { a: ['0', '1'], b: { c: ['2'] } }],
    [['a[1][b]', 'a[0][b]', 'a[0][c]'], { a: [{ b: '1', c: '2' }, { b: '0' }] }],
    [['a[][b]', 'a[][b]'], { a: [{ b: '0' }, { b: '1' }] }],
    [['a[b]', 'a[b]'], { a: { b: ['0', '1'] } }],
    [['a[4294967294]', 'a[0]'], { a: { 4294967294: '0', 0: '1' } }],
    [
      ['a[b', 'c]', '[d]', 'e[f]g', 'h[i[j]]'],
      { 'a[b': '0', 'c]': '1', '[d]': '2', 'e[f]g': '3', 'h[i[j]]': '4' },
    ],
  ])('expands %j', (names, expected) => {
    expect(nest(...names)).toEqual(expected);
  });

  test('expands the names of files', () => {
    expect(readNow([file('a[0][b]')], { nested: true }).files.a[0].b.filename).toBe('a.txt');
  });

  test('reaches no prototype', () => {
    const fields = nest('__proto__[x]', 'a[constructor][prototype][x]', 'a[__proto__][x]');
    expect(JSON.stringify(fields)).toBe(
      '{"__proto__":{"x":"0"},"a":{"constructor":{"prototype":{"x":"1"}},"__proto__":{"x":"2"}}}',
    );
    expect('x' in {}).toBe(false);
  });

  test.each([
    ['a', 'a[b]'],
    ['a[b]', 'a'],
    ['a[]', 'a[length]'],
    ['a[0]', 'a[]'],
  ])('rejects %s with %s', async (one, other) => {
    expect(await failure(() => nest(one, other))).toMatchObject({
      code: 'INVALID_FORM',
      message: expect.stringContaining(`"${one}" and "${other}"`),
    });
  });

  test('allows 10 levels and no more', async () => {
    expect(nest(`a${'[b]'.repeat(10)}`)).toHaveProperty(`a${'.b'.repeat(10)}`, '0');
    expect(await failure(() => nest(`a${'[b]'.repeat(11)}`))).toMatchObject({
      code: 'INVALID_FORM',
      limit: 10,
    });
  });
});

describe('a yup schema', () => {
  const schema = yup.object({
    n: yup.number(),
    s: yup.string(),
    d: yup.date(),
    o: yup.object({ a: yup.string() }),
    l: yup.array(yup.number()),
  });

  test.each([
    'n[b]',
    's[b]',
    'd[][b]',
    'l[0][b]',
    'n[toString]',
    's[toString]',
    'o[constructor]',
    'o[__proto__][a]',
    'constructor',
  ])('gives INVALID_FORM for the shape of %s', async (name) => {
    const error = await failure(read([field(name)], { schema, nested: true }));
    expect(error).toMatchObject({ code: 'INVALID_FORM', issues: [expect.anything()] });
  });

  test.each([new TypeError('fetch failed'), new Error('down')])(
    'that throws %s passes it on',
    async (thrown) => {
      const failing = schema.test(() => Promise.reject(thrown));
      expect(await failure(read([field('o[a]')], { schema: failing, nested: true }))).toBe(thrown);
    },
  );
});

describe('extensions', () => {
  const files = { f: { extensions: ['png', '.JPG', 'tar.gz'] } };

  test.each(['a.png', 'a.PNG', 'a.html.jpg', 'dir/a.tar.gz'])('%s is allowed', (name) => {
    expect(readNow([file('f', 'x', name)], { files }).files.f.originalFilename).toBe(name);
  });

  test.each(['a.html', 'a.png.html', 'png', '.png', 'a.png ', 'a.png/b', 'a.gz', 'apng', ''])(
    '%j is not',
    async (name) => {
      expect(
        await failure(() => readNow([file('f', 'x', name, 'image/png')], { files })),
      ).toMatchObject({
        code: 'TYPE_NOT_ALLOWED',
        message: expect.stringContaining('Allowed: png, jpg, tar.gz.'),
      });
    },
  );

  test.each(['png', [''], ['image/png'], ['*.png'], [1]])('%j is a wrong option', (extensions) => {
    expect(() => readNow([], { files: { f: { extensions } } })).toThrow('array of extensions');
  });
});
