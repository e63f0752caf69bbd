import multipart, { tempStorage } from 'partwise';
import { z } from 'zod';
import { body, field, file } from '../support/bodies';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { appOf, listen, post } from '../support/servers';

/** Mounts each in turn, and reports what the last one reads beside what `req` has. */
async function through(allOptions, ...parts) {
  const mounts = allOptions.map((options) => multipart(options));
  const handler = (req, res) => {
    const { fields, files } = mounts.at(-1).read(req);
    const own = { fields: req.fields, files: req.files, form: req.form.fields, body: req.body };
    res.json({ ...own, read: fields, readFiles: files });
  };
  return post((await listen(appOf(...mounts, handler))).url, body(...parts));
}

const stripping = { schema: z.object({ name: z.string() }), setBody: true };

test.each([[[{ nested: true }]], [[{ files: {} }]], [[{ maxFiles: 1 }]], [[{}, { nested: true }]]])(
  'what a schema stripped stays out after %j',
  async (later) => {
    const name = { name: 'Ada' };
    const result = await through([stripping, ...later], field('name', 'Ada'), field('admin', '1'));
    expect([result.fields, result.form, result.body, result.read]).toEqual([
      name,
      name,
      name,
      name,
    ]);
  },
);

test('a later validateForm and schema see the output of the earlier schema', async () => {
  const validateForm = jest.fn();
  const first = { schema: z.object({ n: z.string().transform(Number) }) };
  const second = { schema: z.looseObject({ n: z.number() }), validateForm };
  const { fields } = await through([first, second], field('n', '4'), field('admin'));
  expect([fields, validateForm.mock.calls[0][0].fields]).toEqual([{ n: 4 }, { n: 4 }]);
});

test('a later schema and later rules see nested names', async () => {
  const schema = z.object({ a: z.object({ b: z.string() }) });
  const result = await through(
    [{ nested: true }, { files: { f: { maxCount: 2 } } }, { schema }],
    field('a[b]'),
    file('f[0]'),
  );
  expect(result).toMatchObject({ fields: { a: { b: 'x' } }, files: { f: [{ size: 1 }] } });
});

test("a later nested expands a schema's output, and keeps declared files", async () => {
  const first = { schema: z.object({ 'a[b]': z.string() }), files: { f: { maxCount: 2 }, g: {} } };
  const result = await through([first, { nested: true }], field('a[b]'), field('c'), file('f'));
  expect(result.fields).toEqual({ a: { b: 'x' } });
  expect([result.files, result.readFiles]).toMatchObject([{ f: [{}] }, { f: [{}] }]);
});

test('setBody from any earlier mount follows a later schema', async () => {
  const mounts = [{}, { setBody: true }, { schema: stripping.schema }];
  expect((await through(mounts, field('name'), field('admin'))).body).toEqual({ name: 'x' });
});

test("a later limit keeps the application's edit of req.body", async () => {
  const edit = (req, _res, next) => {
    req.body = { name: 'edited' };
    next();
  };
  const app = appOf(multipart({ setBody: true }), edit, multipart({ maxFiles: 1 }));
  const { body: result } = await post((await listen(app)).url, body(field('name')));
  expect(result).toEqual({ name: 'edited' });
});

describe("nothing that a client sends undoes the application's edit", () => {
  async function sendBehind(edit, options, other) {
    const editing = (req, _res, next) => (edit(req), next());
    const app = appOf(multipart({ setBody: true }), editing, multipart(options));
    return post((await listen(app)).url, body(field('role', 'admin'), other));
  }

  test.each(['fields', 'body'])('an empty file field leaves a new req.%s', async (member) => {
    const edit = (req) => (req[member] = { role: 'guest' });
    const result = await sendBehind(edit, { files: { f: {} } }, field('f', ''));
    expect([result.status, result[member]]).toEqual([200, { role: 'guest' }]);
  });

  test('a JSON Blob does not bring back a deleted field', async () => {
    const schema = z.object({ role: z.string().optional(), meta: z.object({}) });
    const blob = file('meta', '{}', 'blob', 'application/json');
    expect(
      await sendBehind((req) => delete req.fields.role, { schema, coerce: true }, blob),
    ).toMatchObject({ status: 400, message: expect.stringContaining('Send it as a text field') });
  });
});

describe('behind a plain mount', () => {
  const schema = z.looseObject({
    n: z.coerce.number().optional(),
    meta: z.object({ k: z.number() }).optional(),
    tags: z.array(z.string()).optional(),
  });
  const OPTIONS = [
    { nested: true },
    { nested: false },
    { files: { f: { maxCount: 2 }, g: {} } },
    { files: { f: { required: true, types: ['image/png'] } } },
    { schema },
    { schema, coerce: true },
    { allErrors: true },
    { maxFiles: 1 },
    { maxFieldSize: 10 },
    { setBody: true },
  ];
  const PARTS = [
    field('n', '4'),
    field('n', ''),
    field('tags[]', 'a'),
    field('tags', 'b'),
    field('meta[k]', '1'),
    field('meta.k', '2'),
    field('meta', '{"k":3}'),
    field('meta', `{"k":1,"wide":[${'0,'.repeat(20_001)}0]}`),
    file('meta', '{"k":4}', 'blob', 'application/json'),
    field('f', 'me.png'),
    field('f', ''),
    field('f', 'two\nlines'),
    field('g', '{"a":1}'),
    file('f', 'x', 'a.png', 'image/png'),
    file('f[0]'),
    file('g'),
    file('other'),
  ];
  /** The two errors that docs/options.md gives for parts that the first mount has read otherwise. */
  const TOO_LATE = /Send it with a filename|Send it as a text field/;

  test.each([
    ['in memory', {}],
    ['with a storage', { storage: tempStorage() }],
  ])('options give what they give alone, or a documented 400 (%s)', async (_name, first) => {
    let mounts;
    const { url } = await listen((req, res) => {
      appOf(...mounts)(req, res);
    });
    let accepted = 0;
    for (let seed = 0; seed < 250; seed++) {
      const random = seededRandom(seed);
      const some = (items, most) =>
        Array.from({ length: 1 + random(most) }, () => pick(random, items));
      const options = Object.assign({}, ...some(OPTIONS, 3));
      const sent = body(...some(PARTS, 3));
      mounts = [multipart({ ...first, ...options })];
      const alone = await post(url, sent);
      mounts = [multipart(first), multipart(options)];
      const behind = await post(url, sent);
      expect([seed, behind.status < 500]).toEqual([seed, true]);
      if (behind.status === 400 && TOO_LATE.test(behind.message)) continue;
      expect([seed, behind]).toEqual([seed, alone]);
      if (behind.status === 200) accepted++;
    }
    expect(accepted).toBeGreaterThan(75);
  });
});

describe('after the application has replaced the fields', () => {
  const schema = z.object({ owner: z.string(), tags: z.array(z.string()) });
  async function sendBehind(member, change, later) {
    const replace = (req, _res, next) => {
      req[member] = { ...structuredClone(req[member]), ...change };
      next();
    };
    const { url } = await listen(appOf(multipart({ setBody: true }), replace, multipart(later)));
    return post(url, body(field('owner', 'client'), field('tags[]'), field('f', '')));
  }

  describe.each(['fields', 'body'])('in req.%s', (member) => {
    test.each([
      ['schema', { schema }],
      ['schema and coerce', { schema, coerce: true }],
      ['nested', { nested: true }],
    ])('a later mount with %s, which would undo it, is a 500', async (_title, later) => {
      expect(await sendBehind(member, { owner: 'app' }, later)).toMatchObject({
        status: 500,
        message: expect.stringContaining(`replaced req.${member}`),
      });
      const afterCopy = await sendBehind(member, {}, later);
      expect(afterCopy).toMatchObject({ status: 200, fields: { owner: 'client' } });
      expect(afterCopy.body).toEqual(afterCopy.fields);
    });

    test.each([{ setBody: true }, { files: { f: {} } }, { maxFiles: 1 }])(
      '%j keeps it',
      async (later) => {
        expect((await sendBehind(member, { owner: 'app' }, later))[member].owner).toBe('app');
      },
    );
  });
});

test.each([
  ['a boolean', 'on', z.boolean(), field('on', 'on'), false],
  ['a nullable number', 'on', z.number().nullable(), field('on', '4'), null],
  ['a list', 'on', z.array(z.string()), field('on', 'a'), []],
  ['an object', 'on', z.object({ a: z.boolean() }), field('on[a]', 'on'), { a: false }],
])(
  'coerce makes up nothing for %s that an earlier schema removed',
  async (_title, key, inner, sent, unsent) => {
    const mounts = [stripping, { schema: z.object({ [key]: inner }), coerce: true }];
    expect(await through(mounts, field('name'), sent)).toMatchObject({ code: 'INVALID_FORM' });
    expect((await through(mounts, field('name'))).fields).toEqual({ [key]: unsent });
  },
);

test('req.files loses a JSON Blob that a later coerce reads as a field', async () => {
  const later = { schema: z.object({ meta: z.object({ k: z.number() }) }), coerce: true };
  const result = await through([{}, later], file('meta', '{"k":4}', 'blob', 'application/json'));
  expect([result.fields, result.files, result.readFiles]).toEqual([{ meta: { k: 4 } }, {}, {}]);
});

test('a later mount accepts a body of exactly its limit, and checks the largest header', async () => {
  const sent = body(field('a'.repeat(200)), field('b'));
  const codeWith = async (options) =>
    (await post((await listen(appOf(multipart(), multipart(options)))).url, sent)).code;
  expect(await codeWith({ limit: sent.length })).toBeUndefined();
  expect(await codeWith({ limit: sent.length - 1 })).toBe('BODY_TOO_LARGE');
  expect(await codeWith({ maxHeaderSize: 100 })).toBe('HEADER_TOO_LARGE');
});
