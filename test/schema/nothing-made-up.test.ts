import { toStandardJsonSchema } from '@valibot/to-json-schema';
import express from 'express';
import multipart, { urlencoded } from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';
import { failure, field, file, read } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';

function coerce(schema, query) {
  const parts = [...new URLSearchParams(query)].map(([name, value]) => field(name, value));
  return read(parts, { schema, coerce: true });
}

test('a path under a scalar is a 400, whatever the scalar would be if it were not sent', async () => {
  for (const scalar of [z.number(), z.string(), z.boolean(), z.enum(['4'])]) {
    for (const one of [scalar.nullable(), scalar.optional(), scalar.default(4)]) {
      for (const name of ['a[value]', 'a.value', 'a[0]', 'o.a.value', 'o[a][value]']) {
        const schema = z.object({ a: one, o: z.object({ a: one }).optional() });
        expect((await failure(coerce(schema, `${name}=4`))).status).toBe(400);
      }
    }
  }
  expect((await coerce(z.object({ a: z.int() }), 'a[label]=x&a=4')).fields).toEqual({ a: 4 });
});

test('a union does not make up one branch for a bad value of another', async () => {
  const folder = z.object({ name: z.string(), folder: z.number() });
  const parent = z.object({ name: z.string(), parent: z.number().nullable() });
  for (const schema of [z.union([folder, parent]), z.union([parent, folder])]) {
    expect((await failure(coerce(schema, 'name=a&folder=x'))).status).toBe(400);
    expect((await coerce(schema, 'name=a&folder=4')).fields).toEqual({ name: 'a', folder: 4 });
    expect((await coerce(schema, 'name=a&folder=')).fields).toEqual({ name: 'a', parent: null });
  }
});

test("positions from Express never become a record's keys", async () => {
  const schema = z.object({ items: z.record(z.string(), z.object({ count: z.int() })) });
  const send = async (extended, query) => {
    const upload = multipart({ schema, coerce: true, decoders: [urlencoded()] });
    const { url } = await listen(appOf(express.urlencoded({ extended }), upload));
    return post(url, query, { 'content-type': 'application/x-www-form-urlencoded' });
  };
  expect(await send(true, 'items[7][count]=2')).toMatchObject({
    status: 400,
    message: expect.stringContaining('extended: false'),
  });
  expect((await send(false, 'items[7][count]=2')).fields).toEqual({ items: { 7: { count: 2 } } });
  expect((await send(true, 'items[k][count]=2')).fields).toEqual({ items: { k: { count: 2 } } });
});

const inner = v.object({ n: v.optional(v.number()) });
const withReference = {
  '~standard': {
    validate: (value) => ({ value }),
    jsonSchema: {
      input: () => ({
        type: 'object',
        properties: { a: { $ref: '#/$defs/a%20%3Cb%3E' } },
        $defs: { 'a <b>': { type: 'number' } },
      }),
    },
  },
};

test.each([
  ['a number beside a UUID', z.object({ a: z.union([z.uuid(), z.number()]) }), 'a=5', { a: 5 }],
  [
    'a boolean beside an email',
    z.object({ a: z.union([z.email(), z.boolean()]) }),
    'a=on',
    { a: true },
  ],
  ['text beside a number', z.object({ a: z.union([z.string(), z.number()]) }), 'a=5', { a: '5' }],
  [
    'a blank before a pipe to an email',
    z.object({ a: z.string().trim().pipe(z.email()).optional() }),
    'a=',
    {},
  ],
  [
    'a blank before a pipe to a string',
    z.object({ a: z.string().trim().pipe(z.string().max(9)).optional() }),
    'a=',
    { a: '' },
  ],
  [
    "valibot's required",
    toStandardJsonSchema(v.required(v.object({ o: v.optional(v.required(inner)) }))),
    'o[n]=5',
    { o: { n: 5 } },
  ],
  [
    "valibot's nonNullable",
    toStandardJsonSchema(v.object({ n: v.nonNullable(v.nullable(v.number())) })),
    'n=5',
    { n: 5 },
  ],
  ['a reference', withReference, 'a=5', { a: 5 }],
])('an ordinary request is accepted: %s', async (_title, schema, query, expected) => {
  expect((await coerce(schema, query)).fields).toEqual(expected);
});

describe('a list that is sent as one JSON part for each item', () => {
  const schema = z.object({ a: z.array(z.union([z.string(), z.number(), z.null()])) });
  const typed = (item) => file('a', JSON.stringify(item), 'blob', 'application/json');

  test.each([[['a', null]], [['1', 1]], [['a']], [[null]]])(
    '%j is read if the parts say so',
    async (a) => {
      expect((await read(a.map(typed), { schema, coerce: true })).fields).toEqual({ a });
    },
  );

  test('is a 400 if they do not', async () => {
    expect((await failure(coerce(schema, 'a="a"&a=null'))).message).toContain('JSON or text');
    expect((await coerce(schema, 'a[]="a"&a[]=b')).fields).toEqual({ a: ['"a"', 'b'] });
  });
});
