import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multipart, { parse, urlencoded } from 'partwise';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { body, failure, field, file, read, readNow, source } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';
import { titled } from '../support/titles';

const fieldsIn = (query) =>
  [...new URLSearchParams(query)].map(([name, value]) => field(name, value));

describe.each([
  [
    'zod',
    z.object({
      age: z.number().optional(),
      score: z.number().nullable(),
      zip: z.string(),
      news: z.boolean(),
      tags: z.array(z.number()),
      born: z.date().optional(),
      home: z.object({ floor: z.int(), lift: z.boolean() }),
    }),
  ],
  [
    'arktype',
    type({
      'age?': 'number',
      score: 'number | null',
      zip: 'string',
      news: 'boolean',
      tags: 'number[]',
      'born?': 'Date',
      home: { floor: 'number.integer', lift: 'boolean' },
    }),
  ],
  [
    'valibot',
    toStandardJsonSchema(
      v.object({
        age: v.optional(v.number()),
        score: v.nullable(v.number()),
        zip: v.string(),
        news: v.boolean(),
        tags: v.array(v.number()),
        born: v.optional(v.date()),
        home: v.object({ floor: v.pipe(v.number(), v.integer()), lift: v.boolean() }),
      }),
    ),
  ],
])('with %s', (_name, schema) => {
  const options = { schema, coerce: true, nested: true, decoders: [urlencoded()] };

  test.each([
    [
      'age=36&score=-1.5&zip=01234&news=0&news=on&tags=1&home[floor]=2&home[lift]=true',
      { age: 36, score: -1.5, zip: '01234', news: true, tags: [1], home: { floor: 2, lift: true } },
    ],
    [
      'age=&score=&zip=&born=&home[floor]=0',
      { score: null, zip: '', news: false, tags: [], home: { floor: 0, lift: false } },
    ],
    [
      'score=1&zip=1&tags=[1,2]&home={"floor":1,"lift":true}',
      { score: 1, zip: '1', news: false, tags: [1, 2], home: { floor: 1, lift: true } },
    ],
  ])('%s', async (query, expected) => {
    const encoded = source(Buffer.from(query), 'application/x-www-form-urlencoded');
    for (const form of [await read(fieldsIn(query), options), await parse(encoded, options)]) {
      expect(form.fields).toEqual(expected);
      expect(form.get('score')).toBe(new URLSearchParams(query).get('score'));
    }
  });

  test('what cannot be converted is rejected by path', async () => {
    const error = await failure(
      read(fieldsIn('age=old&score=1&zip=1&born=2020-01-01&home[floor]='), options),
    );
    expect(error.issues.map(({ path }) => path.join('.')).sort()).toEqual([
      'age',
      'born',
      'home.floor',
    ]);
  });
});

/** What the schema is given for `a`. */
function given(inner, query) {
  const { jsonSchema } = z.object({ a: inner })['~standard'];
  const schema = { '~standard': { jsonSchema, validate: (value) => ({ value }) } };
  return readNow(fieldsIn(query), { schema, coerce: true, nested: true }).fields.a;
}

const tree = z.object({
  n: z.number(),
  get next() {
    return tree.optional();
  },
});
const either = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('zip'), id: z.string() }),
  z.object({ kind: z.literal('count'), id: z.number() }),
]);

test.each(
  titled(
    [
      ...Object.entries({
        '007': 7,
        '.5': 0.5,
        '1e3': 1000,
        '9007199254740991': 9007199254740991,
      }).map(([text, number]) => [z.number(), `a=${text}`, number]),
      ...['0x10', '1,5', '1.', '1 2', 'Infinity', '1e999', '9007199254740993'].map((text) => [
        z.number(),
        `a=${text}`,
        text,
      ]),
      [z.coerce.number(), 'a= ', undefined],
      [z.number(), 'a=1&a=2', ['1', '2']],
      [z.union([z.number(), z.string()]), 'a=01', '01'],
      [z.union([z.number(), z.literal('auto')]), 'a=5', 5],
      [z.literal([1, 2]), 'a=2', 2],
      [z.boolean(), 'a=off', false],
      [z.boolean(), 'a=maybe', 'maybe'],
      [z.number(), 'a= 1 ', 1],
      ...['yes', 'True', 'ON'].map((text) => [z.boolean(), `a=${text}`, true]),
      ...['No', 'FALSE'].map((text) => [z.boolean(), `a=${text}`, false]),
      [z.number().nullable(), 'a=null', null],
      [z.string().nullable(), 'a=null', 'null'],
      [z.enum(['x']).nullable(), 'a=null', null],
      [z.string().max(3), 'a=a%0D%0Ab', 'a\nb'],
      [z.string().max(4), 'a=a%0D%0Ab', 'a\r\nb'],
      [z.string().max(2), 'a=a%0D%0Ab', 'a\r\nb'],
      [z.boolean().optional(), '', undefined],
      [z.literal(true), '', false],
      [z.string().min(1), 'a=', ''],
      [z.email().nullable(), 'a=', null],
      [z.enum(['x']).optional(), 'a=', undefined],
      [z.string().max(5), 'a=', ''],
      [z.string().max(5).optional(), 'a=', ''],
      [z.string(), 'a={"b":1}', '{"b":1}'],
      [z.array(z.string()), 'a=[draft]', ['[draft]']],
      [z.array(z.enum(['x'])), 'a[]=&a[]=x', ['x']],
      [z.array(z.number()).optional(), '', undefined],
      [z.array(z.object({ n: z.number() })), 'a[0][n]=1&a[1][n]=2', [{ n: 1 }, { n: 2 }]],
      [z.array(z.object({ n: z.number() })), 'a={"n":1}', [{ n: 1 }]],
      [z.tuple([z.number(), z.string()]), 'a=1&a=1', [1, '1']],
      [z.record(z.string(), z.number()), 'a[0]=1&a[1]=2', { 0: 1, 1: 2 }],
      [z.object({ on: z.boolean() }), '', { on: false }],
      [z.object({ n: z.number() }), 'a={"n":"1"}', { n: '1' }],
      [z.object({ n: z.number() }), 'a={', '{'],
      [z.looseObject({}), 'a[other]=', { other: '' }],
      [tree, 'a[n]=1&a[next][n]=2', { n: 1, next: { n: 2 } }],
      [either, 'a[kind]=count&a[id]=01', { kind: 'count', id: 1 }],
      [either, 'a[kind]=zip&a[id]=01', { kind: 'zip', id: '01' }],
    ],
    (_shape, query, expected) => `${query} gives ${JSON.stringify(expected)}`,
  ),
)('%s', (_title, inner, query, expected) => {
  expect(given(inner, query)).toEqual(expected);
});

describe('a JSON Blob', () => {
  const options = {
    schema: z.object({ meta: z.object({ n: z.number() }).optional() }),
    coerce: true,
  };
  const sent = [
    file('meta', '{"n":1}', 'blob', 'application/json'),
    file('other', '{}', 'a.json', 'application/json'),
  ];

  test('reaches the schema, unless files declares its name', () => {
    const form = readNow(sent, { ...options, files: { other: {} } });
    expect([form.fields, Object.keys(form.files)]).toEqual([{ meta: { n: 1 } }, ['other']]);
    expect(readNow(sent, { ...options, files: { meta: {}, other: {} } }).fields).toEqual({});
  });

  test('reaches the schema of a later mount', async () => {
    const { url } = await listen(
      appOf(multipart(), multipart({ ...options, files: { other: {} } })),
    );
    expect(await post(url, body(...sent))).toEqual({
      status: 200,
      fields: { meta: { n: 1 } },
      files: [['other', 'a.json', 2]],
    });
  });

  test('keeps its text as sent, however long', async () => {
    const text = `{"n":1,"note":"${'€x'.repeat(5000)}"}`;
    const form = readNow([field('meta', text)], options);
    expect([form.fields, form.get('meta'), Object.assign({}, form.parts[0]).value]).toEqual([
      { meta: { n: 1 } },
      text,
      text,
    ]);
    expect(String(await form.parts[0].bytes())).toBe(text);
  });

  test('is bounded in its values and its depth', async () => {
    const withMeta = (text, more?) => failure(read([field('meta', text)], { ...options, ...more }));
    const wide = `{"n":[${'{},'.repeat(15_000)}0]}`;
    expect(await withMeta(wide)).toMatchObject({ code: 'FIELD_TOO_LARGE', limit: 20_000 });
    expect(await withMeta(wide, { maxParts: 2000 })).toMatchObject({ code: 'INVALID_FORM' });
    expect(await withMeta('{"n":'.repeat(50_000))).toMatchObject({ code: 'INVALID_FORM' });
  });
});

test('a schema with no JSON Schema is a TypeError that says what to use', () => {
  for (const schema of [v.object({}), yup.object()]) {
    expect(() => multipart({ schema, coerce: true })).toThrow('toStandardJsonSchema');
  }
  expect(() => multipart({ coerce: true })).toThrow('"schema"');
});

test('the JSON Schema is read once', async () => {
  const input = jest.fn(() => ({ type: 'object' }));
  const schema = { '~standard': { jsonSchema: { input }, validate: (value) => ({ value }) } };
  for (let count = 0; count < 2; count++) await read([field('a')], { schema, coerce: true });
  expect(input).toHaveBeenCalledTimes(1);
});
