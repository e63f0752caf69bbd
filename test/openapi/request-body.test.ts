import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { json, multipart, rawFile, urlencoded } from 'partwise';
import { requestBody } from 'partwise/openapi';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';

const FORM = 'multipart/form-data';
const contentOf = (options) => requestBody(multipart(options)).content;

test('describes files by their rules, within the limits of the form', () => {
  const content = contentOf({
    maxFileSize: '2mb',
    maxFiles: 4,
    allowedMimeTypes: ['image/png', 'image/gif', 'application/pdf'],
    files: {
      cover: { required: true, types: ['application/*'], maxSize: '1kb', minSize: 5 },
      photos: { maxCount: 8, types: ['image/*'] },
    },
  });
  expect(content[FORM]).toMatchObject({
    schema: {
      type: 'object',
      required: ['cover'],
      properties: {
        cover: {
          format: 'binary',
          contentMediaType: 'application/pdf',
          minLength: 5,
          maxLength: 1024,
          description: 'Types: `application/pdf`. At least 5 bytes. At most 1 KB.',
        },
        photos: { type: 'array', maxItems: 4, items: { format: 'binary', maxLength: 2 ** 21 } },
      },
    },
    encoding: {
      cover: { contentType: 'application/pdf' },
    },
  });
});

const URLENCODED = 'application/x-www-form-urlencoded';
const optional = z.object({ a: z.string().optional() });

test.each([
  ['nothing is required', { schema: optional }, ['application/json', URLENCODED, 'image/*']],
  [
    'a field is required',
    { schema: z.object({ a: z.string() }) },
    ['application/json', URLENCODED],
  ],
  [
    'only a checkbox is required',
    { schema: z.object({ a: z.boolean() }), coerce: true },
    ['application/json', URLENCODED, 'image/*'],
  ],
  [
    'the raw file is required',
    { schema: optional, files: { photo: { required: true, types: ['image/png', 'text/csv'] } } },
    ['image/png'],
  ],
  [
    'another file is required',
    { schema: optional, files: { photo: {}, b: { required: true } } },
    [],
  ],
  [
    'the raw file is not declared',
    { schema: optional, files: {} },
    ['application/json', URLENCODED],
  ],
])('lists the decoders that can succeed when %s', (_name, options, types) => {
  const decoders = [json(), urlencoded(), rawFile({ fieldName: 'photo', types: ['image/*'] })];
  expect(Object.keys(contentOf({ decoders, files: { photo: {} }, ...options }))).toEqual([
    FORM,
    ...types,
  ]);
});

test('leaves out custom decoders, and the types that they take over', () => {
  const custom = { ...urlencoded(), matches: (one) => one === 'application/json' };
  expect(Object.keys(contentOf({ schema: optional, decoders: [custom, json()] }))).toEqual([FORM]);
});

test('allows null in JSON, and makes such a field optional in a form', () => {
  const schema = z.object({ a: z.string().nullable(), b: z.number() });
  const content = contentOf({ schema, coerce: true, decoders: [json()] });
  expect(content[FORM].schema).toEqual({
    type: 'object',
    properties: { a: { type: 'string' }, b: { type: 'number' } },
    required: ['b'],
  });
  expect(JSON.stringify(content['application/json'].schema)).toMatch(/"null".*\["a","b"\]/);
});

test('keeps a field or a default that is named like a keyword', () => {
  const id = z.object({ $ref: z.string() }).default({ $ref: 'x' });
  const { schema } = contentOf({ schema: z.object({ id }), coerce: true })[FORM];
  expect(schema.properties.id).toMatchObject({ default: { $ref: 'x' }, required: ['$ref'] });
});

test.each([
  ['yup', yup.object(), 'no Standard JSON Schema'],
  ['a zod date', z.object({ a: z.date() }), 'type date'],
  ['a zod set', z.object({ a: z.set(z.string()) }), 'type set'],
  ['an arktype date', type({ a: 'Date' }), 'type date'],
  ['a valibot date', toStandardJsonSchema(v.object({ a: v.date() })), '"date"'],
  ['a string', z.string(), 'an object of fields'],
])('says why it cannot describe %s', (_name, schema, reason) => {
  expect(() => contentOf({ schema })).toThrow(TypeError);
  expect(() => contentOf({ schema })).toThrow(reason);
});

test.each([
  ['z.coerce.boolean()', z.coerce.boolean()],
  ['a number', z.number()],
  ['an object', z.object({})],
])('cannot describe %s under coerce: false', (_name, a) => {
  expect(() => contentOf({ schema: z.object({ a }), coerce: false })).toThrow(
    'Remove "coerce: false"',
  );
});

test('describes a raw file beside a schema only if it is declared', () => {
  const decoders = [rawFile({ fieldName: 'photo', types: ['image/*'] })];
  const typesOf = (options) => Object.keys(contentOf({ decoders, ...options })).slice(1);
  expect([
    typesOf({ schema: optional }),
    typesOf({ schema: z.object({ photo: z.file() }) }),
    typesOf({ files: { photo: { types: ['image/*', 'image/svg+xml'] } } }),
  ]).toEqual([[], ['image/*'], ['image/*', 'image/svg+xml']]);
});

test('says that image/* leaves out SVG', () => {
  const { schema } = contentOf({ files: { a: { types: ['image/*'] } } })[FORM];
  expect(schema.properties.a.description).toContain('`image/*` (except SVG)');
});

test('rejects a field that may be any text or an object', () => {
  const schema = z.object({ a: z.union([z.string(), z.object({})]) });
  expect(() => contentOf({ schema, coerce: true })).toThrow('cannot tell them apart');
});

test('rejects anything but a middleware of this package', () => {
  expect(() => requestBody({ files: {} })).toThrow('the middleware that multipart() returns');
});

test.each([
  [
    'zod',
    z.object({ title: z.string(), cover: z.file(), more: z.array(z.instanceof(File)).optional() }),
  ],
  [
    'valibot',
    toStandardJsonSchema(
      v.object({ title: v.string(), cover: v.file(), more: v.optional(v.array(v.file())) }),
    ),
  ],
  ['arktype', type({ title: 'string', cover: 'File', 'more?': 'File[]' })],
])('describes the files in a schema of %s', (_name, schema) => {
  const content = contentOf({ schema, coerce: true, decoders: [json(), urlencoded()] });
  const binary = { type: 'string', format: 'binary' };
  expect(Object.keys(content)).toEqual([FORM]);
  expect(content[FORM].encoding).toBeUndefined();
  expect(content[FORM].schema.properties).toEqual({
    title: { type: 'string' },
    cover: binary,
    more: { type: 'array', items: binary },
  });
  expect(() => contentOf({ schema, coerce: true, files: { more: {} } })).toThrow('admits none');
});

test('leaves an optional file out of the bodies that cannot carry it', () => {
  const schema = z.object({ title: z.string(), cover: z.file().optional() });
  const content = contentOf({ schema, coerce: true, decoders: [json(), urlencoded()] });
  expect(Object.values(content).map((one) => Object.keys(one.schema.properties))).toEqual([
    ['title', 'cover'],
    ['title'],
    ['title'],
  ]);
});
