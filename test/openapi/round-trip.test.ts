import { execFileSync } from 'node:child_process';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import express from 'express';
import { json, multipart, rawFile, urlencoded } from 'partwise';
import { requestBody } from 'partwise/openapi';
import SwaggerClient from 'swagger-client';
import * as v from 'valibot';
import { z } from 'zod';
import { listen, reportError } from '../support/servers';

const address = z.object({ city: z.string(), zip: z.number().nullable() }).meta({ id: 'Address' });
const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree);
  },
});
const leaf = { name: 'b', children: [] };
const branch = { name: 'a', children: [leaf, { name: 'c', children: [leaf] }] };
const home = { city: 'Köln, & +%', zip: null };
const valibotTree = v.object({ name: v.string(), children: v.array(v.lazy(() => valibotTree)) });

/** Each has the options, and the fields that the client sends. */
const CASES = {
  scalars: [
    { schema: z.object({ a: z.string(), n: z.number(), b: z.boolean(), e: z.enum(['x', 'y']) }) },
    { a: 'é & =+%', n: 1.5, b: false, e: 'y' },
  ],
  lists: [
    {
      schema: z.object({ two: z.array(z.string()), one: z.array(z.string()), n: z.array(z.int()) }),
    },
    { two: ['a,b', 'c'], one: ['a,b'], n: [1, 2] },
  ],
  'lists that need JSON': [
    {
      schema: z.object({
        mixed: z.array(z.union([z.string(), z.number(), z.null()])),
        pair: z.tuple([z.string(), z.number()]),
        grid: z.array(z.array(z.number())),
        none: z.array(address),
      }),
    },
    { mixed: ['1', 1, null], pair: ['a', 2], grid: [[1, 2], [3]], none: [] },
  ],
  'shared definitions': [
    { schema: z.object({ home: address, work: address.nullable(), all: z.array(address) }) },
    { home, work: home, all: [home, { city: '', zip: 1 }] },
  ],
  'a record': [{ schema: z.object({ r: z.record(z.string(), z.number()) }) }, { r: { 'a.b': 1 } }],
  'a recursive definition': [
    { schema: z.object({ one: tree.describe('The first'), other: tree }) },
    { one: branch, other: leaf },
  ],
  'a recursive root': [{ schema: tree }, branch],
  'a union of strict objects': [
    {
      schema: z.discriminatedUnion('kind', [
        z.strictObject({ kind: z.literal('a'), data: z.array(z.string()) }),
        z.strictObject({ kind: z.literal('b'), data: address }),
      ]),
    },
    { kind: 'a', data: ['x', 'y'] },
  ],
  'conversions in the schema': [
    {
      schema: z.object({
        at: z.coerce.date(),
        on: z.preprocess((text) => new Date(text), z.date()),
        word: z.string().refine(Boolean),
      }),
    },
    { at: '2026-01-02T03:04:05.000Z', on: '2026-01-02T03:04:05.000Z', word: 'w' },
  ],
  valibot: [
    {
      schema: toStandardJsonSchema(
        v.object({ a: v.pipe(v.string(), v.trim(), v.check(Boolean)), tree: valibotTree }),
      ),
    },
    { a: 'x', tree: branch },
  ],
  arktype: [
    { schema: type({ a: type('string').narrow(Boolean), n: 'number[]', o: { b: 'boolean' } }) },
    { a: 'x', n: [1, 2], o: { b: true } },
  ],
  'no coerce': [
    {
      coerce: false,
      nested: true,
      schema: z.object({
        tags: z.array(z.string()),
        n: z.coerce.number(),
        o: z.object({ a: z.string() }),
      }),
    },
    { tags: ['a,b'], n: 1, o: { a: 'x' } },
  ],
};

const uploads = Object.values(CASES).map(([options]) =>
  multipart({
    coerce: true,
    decoders: [json(), urlencoded()],
    files: { cover: { types: ['text/plain'] }, photos: { maxCount: 3 } },
    ...options,
  }),
);

function documentOf(middlewares, url = '/') {
  const responses = { 200: { description: 'OK' } };
  const paths = middlewares.map((upload, index) => [
    `/${index}`,
    { post: { operationId: `send${index}`, requestBody: requestBody(upload), responses } },
  ]);
  const info = { title: 'Test', version: '1' };
  return { openapi: '3.1.0', info, servers: [{ url }], paths: Object.fromEntries(paths) };
}

async function clientOf(upload) {
  const report = (req, res) => {
    const { fields, parts } = upload.read(req);
    const files = parts.filter(({ kind }) => kind === 'file');
    res.json({ fields, files: files.map((one) => `${one.fieldName}: ${one.data}`) });
  };
  const { url } = await listen(express().use(upload, report, reportError));
  const document = documentOf([upload], url);
  const { spec, errors } = await SwaggerClient.resolve({ spec: document });
  expect(errors).toEqual([]);
  const send = (requestContentType, body) =>
    SwaggerClient.execute({
      spec,
      operationId: 'send0',
      requestContentType,
      requestBody: body,
    }).then(
      (response) => response.body,
      (error: unknown) => error.response?.body ?? error,
    );
  return { send, content: document.paths['/0'].post.requestBody.content };
}

test.each(Object.entries(CASES).map(([name, [, value]], index) => [name, value, uploads[index]]))(
  'swagger-client is understood: %s',
  async (_name, fields, upload) => {
    const { send, content } = await clientOf(upload);
    const asDescribed = (mediaType) =>
      Object.fromEntries(
        Object.entries(fields).map(([key, value]) => [
          content[mediaType].schema.properties?.[`${key}[]`] ? `${key}[]` : key,
          value,
        ]),
      );
    const text = (data) => new File([data], 'a.txt', { type: 'text/plain' });
    const files = { cover: text('1'), photos: [text('2'), text('3')] };
    const [form, query] = ['multipart/form-data', 'application/x-www-form-urlencoded'];
    expect([
      await send(form, { ...asDescribed(form), ...files }),
      await send(query, asDescribed(query)),
      await send('application/json', fields),
    ]).toEqual([
      { fields, files: ['cover: 1', 'photos: 2', 'photos: 3'] },
      { fields, files: [] },
      { fields, files: [] },
    ]);
  },
);

test('swagger-client sends a raw file', async () => {
  const { send } = await clientOf(multipart({ decoders: [rawFile({ types: ['text/plain'] })] }));
  expect(await send('text/plain', 'abc')).toEqual({ fields: {}, files: ['file: abc'] });
});

// The validator is an ES module that jest cannot load.
function validate(document) {
  const program = `
    import { Validator } from '@seriousme/openapi-schema-validator';
    import { json } from 'node:stream/consumers';
    console.log(JSON.stringify(await new Validator().validate(await json(process.stdin))));`;
  const options = { input: JSON.stringify(document), cwd: __dirname };
  return JSON.parse(
    String(execFileSync(process.execPath, ['--input-type=module', '-e', program], options)),
  );
}

test('a document that describes each form twice is valid OpenAPI 3.1', () => {
  const document = documentOf([...uploads, ...uploads, multipart({ decoders: [rawFile()] })]);
  expect(validate(document)).toEqual({ valid: true });
  expect(JSON.stringify(document)).not.toMatch(/"x-|#\/|\$defs/);
  document.paths['/0'].post.requestBody.content['multipart/form-data'].encoding = {
    cover: { style: 'no' },
  };
  expect(validate(document).valid).toBe(false);
});
