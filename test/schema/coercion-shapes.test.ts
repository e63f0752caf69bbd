import multipart from 'partwise';
import { z } from 'zod';
import { failure, field, read } from '../support/bodies';
import { titled } from '../support/titles';

function coerce(shape, query, nested = false) {
  const parts = [...new URLSearchParams(query)].map(([name, value]) => field(name, value));
  return read(parts, { schema: z.object(shape), coerce: true, nested });
}

const rows = z.array(z.object({ qty: z.int() }));
const group = z.object({ street: z.string().min(1), zip: z.int() }).optional();
const list = z.lazy(() => z.array(list));
const payment = z.union([
  z.object({ kind: z.literal('card'), level: z.literal(1), number: z.string() }),
  z.object({ kind: z.literal('cash'), level: z.literal(2), amount: z.number() }),
]);

describe.each([false, true])('with nested: %s', (nested) => {
  test.each(
    titled(
      [
        [{ n: z.array(z.number().optional()) }, 'n[0]=&n[1]=5', { n: [undefined, 5] }],
        [{ n: z.array(z.number()) }, 'n[0]=5&n[1]=&n[2]=', { n: [5] }],
        [{ n: z.array(z.number()) }, 'n[]=&n[]=5', { n: [5] }],
        [{ n: z.array(z.number().nullable()) }, 'n[0]=1&n[1]=&n[2]=3', { n: [1, null, 3] }],
        [{ rows }, 'rows[0].qty=1&rows[1].qty=2', { rows: [{ qty: 1 }, { qty: 2 }] }],
        [{ rows }, 'rows.0.qty=1', { rows: [{ qty: 1 }] }],
        [{ rows }, 'rows[0][qty]=1', { rows: [{ qty: 1 }] }],
        [{ rows }, 'rows{}=[{"qty":1}]', { rows: [{ qty: 1 }] }],
        [{ rows }, 'rows[][qty]=1&rows[][qty]=2', { rows: [{ qty: 1 }, { qty: 2 }] }],
        [{ 'a.b': z.int(), a: z.object({ c: z.int() }) }, 'a.b=1&a.c=2', { 'a.b': 1, a: { c: 2 } }],
        [{ bio: z.string().max(200).optional() }, 'bio=', { bio: '' }],
        [{ on: z.boolean() }, 'on=true&on=false', { on: true }],
        [{ on: z.boolean() }, 'on=0&on=1', { on: true }],
        [
          { on: z.boolean().nullable(), size: z.enum(['s']).nullable() },
          '',
          { on: null, size: null },
        ],
        [{ on: z.preprocess((text) => text === 'on', z.boolean()) }, 'on=on', { on: true }],
        [{ group }, 'group[street]=&group[zip]=', {}],
        [
          { group: z.object({ note: z.string() }).optional() },
          'group[note]=',
          { group: { note: '' } },
        ],
      ],
      (_shape, query, expected) => `${query} gives ${JSON.stringify(expected)}`,
    ),
  )('%s', async (_title, shape, query, expected) => {
    expect((await coerce(shape, query, nested)).fields).toStrictEqual(expected);
  });

  test.each(
    titled(
      [
        [
          { item: z.array(z.string()), qty: z.array(z.int()) },
          'item[]=pen&qty[]=&item[]=ink&qty[]=5',
          'qty.0',
          'number',
        ],
        [{ rows }, 'rows[a1][title]=x', 'rows', '"a1" is not an index'],
        [{ rows }, 'rows[0][qty]=1&rows[2][qty]=2', 'rows', 'index 1 is missing'],
        [{ name: z.string().min(1, 'Enter your name') }, 'name=', 'name', 'Enter your name'],
        [{ on: z.boolean() }, 'on=', 'on', 'boolean'],
        [{ group }, 'group[street]=Main&group[zip]=', 'group.zip', 'number'],
        [{ list }, 'list=x', 'list.0.0', 'array'],
        [
          { rows: z.array(z.object({ a: z.int().optional(), b: z.int().optional() })) },
          'rows[][a]=1&rows[][b]=2',
          'rows',
          'Use indexes',
        ],
      ],
      (_shape, query, path) => `${query} is a 400 at ${path}`,
    ),
  )('%s', async (_title, shape, query, path, message) => {
    const { status, issues } = await failure(coerce(shape, query, nested));
    expect([status, issues.map((issue) => issue.path.join('.'))]).toEqual([400, [path]]);
    expect(issues[0].message).toContain(message);
  });
});

test('one wrong constant does not pick the other branch of a union', async () => {
  const { issues } = await failure(
    coerce({ payment }, 'payment[kind]=cash&payment[level]=3&payment[amount]=5'),
  );
  expect(issues.map(({ path }) => path.join('.'))).not.toContain('payment.amount');
  const exact = z.discriminatedUnion('kind', payment.options);
  const error = await failure(coerce({ exact }, 'exact[kind]=cash&exact[level]=1&exact[amount]=5'));
  expect(error.issues.map(({ path }) => path.join('.'))).toEqual(['exact.level']);
});

test.each([
  ['z.file', z.file()],
  ['z.instanceof', z.instanceof(File)],
  ['an optional list', z.array(z.file()).optional()],
  ['a union', z.union([z.string(), z.instanceof(Blob)])],
  ['a record of tuples', z.record(z.string(), z.tuple([z.file()]))],
  ['a transform', z.object({ inner: z.file().transform((one) => one.name) })],
  ['preprocess', z.preprocess((value) => value, z.file())],
])('a file in %s is a TypeError under coerce: false', (_title, avatar) => {
  expect(() => multipart({ schema: z.object({ avatar }), coerce: false })).toThrow(TypeError);
});

test("creating the middleware runs none of the schema's callbacks", async () => {
  let lastId = 0;
  const schema = z.object({
    name: z.lazy(() => definedLater),
    id: z.int().default(() => ++lastId),
  });
  multipart({ schema });
  const definedLater = z.string();
  expect(lastId).toBe(0);
  expect((await read([field('name', 'Ada')], { schema })).fields).toEqual({
    name: 'Ada',
    id: lastId,
  });
});

test('a number that is too small to hold does not become 0', async () => {
  expect((await failure(coerce({ n: z.number() }, 'n=1e-400'))).code).toBe('INVALID_FORM');
  expect((await coerce({ n: z.number() }, 'n=0e-400')).fields).toEqual({ n: 0 });
});

test.each(['rows[][tags]=x&rows[][tags]=y', 'rows[][tags][]=x&rows[][tags][]=y'])(
  '%s may be one row or two, so it is a 400',
  async (query) => {
    const shape = { rows: z.array(z.object({ tags: z.array(z.string()) })) };
    expect((await failure(coerce(shape, query))).message).toContain('not clear which values');
  },
);
