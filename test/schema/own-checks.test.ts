// A check that is written on a file's own place runs, though the schema does not say "file".
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multipart, { tempStorage } from 'partwise';
import { requestBody } from 'partwise/openapi';
import * as v from 'valibot';
import { z } from 'zod';
import { body, failure, read } from '../support/bodies';
import { partsOf, show } from '../support/queries';
import { appOf, listen, post } from '../support/servers';

const isSmall = (one) => !(one?.size > 2);
const areSmall = (all) => (all ?? []).every(isSmall);
const orError = (check) => (value, context) => (check(value) ? value : context.error('small'));
const withoutHooks = (schema) => ({ '~standard': schema['~standard'] });
const describedAs = ({ '~standard': { validate } }, jsonSchema) => ({
  '~standard': { version: 1, vendor: 'other', validate, jsonSchema: { input: () => jsonSchema } },
});
const zod = (f) => z.object({ f });
const valibot = (f) => toStandardJsonSchema(v.object({ f }));
const send = (schema, query, options?) =>
  read(partsOf(query), { schema, coerce: true, ...options });

describe.each([
  ['in memory', {}],
  ['with a storage', { storage: tempStorage() }],
])('%s', (_where, options) => {
  test.each(
    Object.entries({
      'z.custom': zod(z.custom(isSmall).optional()),
      'a refined z.any': zod(z.any().refine(isSmall).optional()),
      'a refined optional': zod(z.unknown().optional().refine(isSmall)),
      'a refined nullable': zod(z.any().nullable().optional().refine(isSmall)),
      'a refined union': zod(z.union([z.int(), z.any()]).refine(isSmall).optional()),
      'a refined intersection': zod(z.any().and(z.unknown()).refine(isSmall).optional()),
      'a zod pipe': zod(z.any().pipe(z.file().max(2)).optional()),
      'a list of z.custom': zod(z.array(z.custom(isSmall))),
      'a record of z.custom': z.record(z.string(), z.custom(isSmall)),
      'a refined zod list': zod(z.array(z.any()).refine(areSmall)),
      'a refined optional list': zod(z.array(z.unknown()).nullish().refine(areSmall)),
      'a check inside z.lazy': zod(z.lazy(() => z.any().refine(isSmall)).optional()),
      'a check around z.lazy': zod(
        z
          .lazy(() => z.any())
          .refine(isSmall)
          .optional(),
      ),
      'a list inside z.lazy': zod(z.lazy(() => z.array(z.any()).refine(areSmall))),
      'z.instanceof inside z.lazy': zod(
        z.lazy(() => z.instanceof(File).refine(isSmall)).optional(),
      ),
      'v.custom': valibot(v.optional(v.custom(isSmall))),
      'a checked v.any': valibot(v.optional(v.pipe(v.any(), v.check(isSmall)))),
      'a checked v.nullish': valibot(v.pipe(v.nullish(v.unknown()), v.check(isSmall))),
      'a valibot pipe': valibot(v.optional(v.pipe(v.any(), v.file(), v.maxSize(2)))),
      'a list of checked v.any': valibot(v.array(v.pipe(v.any(), v.check(isSmall)))),
      'a checked valibot list': valibot(v.pipe(v.array(v.any()), v.check(areSmall))),
      'a check inside v.lazy': valibot(v.optional(v.lazy(() => v.pipe(v.any(), v.check(isSmall))))),
      'a check around v.lazy': valibot(
        v.optional(
          v.pipe(
            v.lazy(() => v.any()),
            v.check(isSmall),
          ),
        ),
      ),
      'a checked v.intersect': valibot(
        v.optional(v.pipe(v.intersect([v.any(), v.unknown()]), v.check(isSmall))),
      ),
      'a property inside allOf, without a hook': describedAs(zod(z.custom(isSmall).optional()), {
        allOf: [{ type: 'object' }, { type: 'object', properties: { f: {} } }],
      }),
      'one side of an intersection': toStandardJsonSchema(
        v.intersect([
          v.object({ f: v.optional(v.custom(isSmall)) }),
          v.object({ f: v.optional(v.any()) }),
        ]),
      ),
      'a narrowed unknown': type({ 'f?': type('unknown').narrow(isSmall) }),
      'a narrowed object': type({ 'f?': type('object').narrow(isSmall) }),
      'a narrowed list': type({ f: type('unknown[]').narrow(areSmall) }),
      'a piped unknown': type({ 'f?': type('unknown').pipe(orError(isSmall)) }),
      'a list of piped unknown': type({ f: type('unknown').pipe(orError(isSmall)).array() }),
      'a piped list': type({ f: type('unknown[]').pipe(orError(areSmall)) }),
      'a validator that hides its converter': withoutHooks(zod(z.custom(isSmall).optional())),
    }),
  )('%s gets its file', async (_name, schema) => {
    expect([show((await send(schema, 'f=@a&other=@', options)).fields).f].flat()).toEqual(['@a']);
    for (const query of ['f=@long', 'f=&f=@long', 'f=old.png&f=@long']) {
      expect(await failure(send(schema, query, options))).toMatchObject({ code: 'INVALID_FORM' });
    }
  });

  test.each(
    Object.entries({
      zod: zod(z.array(z.any()).min(1)),
      valibot: valibot(v.pipe(v.array(v.any()), v.minLength(1))),
      arktype: type({ f: 'unknown[] >= 1' }),
    }),
  )("a list's length counts its files in %s", async (_name, schema) => {
    expect(show((await send(schema, 'f=@a&f=@b', options)).fields)).toEqual({ f: ['@a', '@b'] });
  });

  test.each(
    Object.entries({
      'z.any': zod(z.any().optional()),
      'a list of z.any': zod(z.array(z.any()).optional()),
      'a checked list of dates': zod(z.array(z.date()).max(3).optional()),
      'a refined z.instanceof(Date)': zod(z.instanceof(Date).refine(Boolean).optional()),
      'a described v.any': valibot(v.optional(v.pipe(v.any(), v.description('a')))),
      'a checked v.date': valibot(v.optional(v.pipe(v.date(), v.check(Boolean)))),
      'a narrowed Date': type({ 'f?': type('Date').narrow(Boolean) }),
      'a piped Date': type({ 'f?': type('Date').pipe(Number) }),
      'a narrowed string': type({ 'f?': type('string').narrow(Boolean) }),
      'an unknown beside a File with members': type({
        'f?': 'unknown',
        'g?': type('File').and({ size: 'number < 9' }),
      }),
      'text with a constraint in allOf, without a hook': describedAs(zod(z.string().optional()), {
        type: 'object',
        properties: { f: { type: 'string', allOf: [{ minLength: 1 }] } },
      }),
      'an unknown beside a pipe': type({ 'f?': 'unknown', 'g?': type('unknown').pipe(Boolean) }),
    }),
  )('%s gets no file, so that needs a rule', async (_name, schema) => {
    expect(await failure(send(schema, 'f=@a', options))).toMatchObject({ code: 'UNEXPECTED_FILE' });
    const form = await send(schema, 'f=@a', { ...options, files: { f: {} } });
    expect(show([form.fields, form.files])).toEqual([{}, { f: '@a' }]);
  });

  test.each(['f[x]', 'f.x'])(
    'the text %s, which the check never sees, does not hide its file',
    async (name) => {
      const sent = send(zod(z.custom(isSmall).optional()), `${name}=1&f=@long`, options);
      expect(await failure(sent)).toMatchObject({ code: 'INVALID_FORM' });
    },
  );

  test('the file wins over text', async () => {
    const schema = zod(z.any().refine(isSmall));
    const { fields, files } = await send(schema, 'f=text&f=@a', options);
    expect(show({ fields, files })).toEqual({ fields: { f: '@a' }, files: { f: '@a' } });
    expect(show((await send(schema, 'f=1&f=2', options)).fields)).toEqual({ f: ['1', '2'] });
  });

  const check = z.custom(isSmall);
  const rows = z.array(z.object({ photo: check }));
  test.each([
    ['f=old.png&f=@a', z.array(check), ['old.png', '@a']],
    ['f[][photo]=old.png&f[][photo]=@a', rows, [{ photo: 'old.png' }, { photo: '@a' }]],
    ['f=[{"photo":"old.png"}]&f[0][photo]=@a', rows, [{ photo: '@a' }]],
  ])('the edit form %s has its file checked', async (query, inner, expected) => {
    expect(show((await send(zod(inner), query, options)).fields).f).toEqual(expected);
    const sent = send(zod(inner), query.replace('@a', '@long'), options);
    expect(await failure(sent)).toMatchObject({ code: 'INVALID_FORM' });
  });

  test.each([
    ['f={"crop":1}&f=@long', check, 'f', 'INVALID_FORM'],
    ['f=old.png&f=@long', z.array(check), 'f', 'INVALID_FORM'],
    ['f=old.png&f[0]=@long', check, 'f', 'UNEXPECTED_FILE'],
    ['f[name]=Ada&f[avatar]=@long', check, 'f[avatar]', 'UNEXPECTED_FILE'],
    [
      'f={"u":{"a":1}}&f[u][avatar]=@long',
      z.object({ u: check }),
      'f[u][avatar]',
      'UNEXPECTED_FILE',
    ],
  ])(
    'the text in %s does not let a rule stand in for the check',
    async (query, inner, rule, code) => {
      const sent = send(zod(inner), query, { ...options, nested: true, files: { [rule]: {} } });
      expect(await failure(sent)).toMatchObject({ code });
    },
  );

  test.each([
    ['text', z.string(), '{"crop":1}'],
    ['an object', z.object({ crop: z.int() }), { crop: 1 }],
  ])("FilePond's metadata can be declared beside a rule, as %s", async (_what, inner, expected) => {
    const { fields, files } = await send(zod(inner), 'f={"crop":1}&f=@long', {
      ...options,
      files: { f: {} },
    });
    expect(show([fields.f, files])).toEqual([expected, { f: '@long' }]);
  });
});

describe.each([
  ['in memory', undefined],
  ['on disk', tempStorage({ threshold: 0 })],
  [
    'that cannot be read',
    {
      open: () => ({
        write: (all) => all.toArray().then(() => ({})),
        remove: async () => undefined,
      }),
    },
  ],
])('a file %s that the schema turns into text', (_name, storage) => {
  test.each([
    ['f=@a', z.any().pipe(z.coerce.string()), ['f']],
    ['f=x&f=@a', z.array(z.any().transform(String)), ['f', 1]],
    ['f=@a&f=@b', z.array(z.any()).transform(String), ['f']],
  ])('is a 400 at its field for %s', async (query, inner, path) => {
    const { code, issues } = await failure(send(zod(inner), query, { storage }));
    expect([code, issues.map((one) => one.path)]).toEqual(['INVALID_FORM', [path]]);
  });
});

test('text about "[object File]" is no such file', async () => {
  const schema = z.object({ a: z.string(), f: z.file().transform(async (one) => one.text()) });
  const { fields } = await send(schema, 'a=[object File]&f=@an [object File]');
  expect(fields).toEqual({ a: '[object File]', f: 'an [object File]' });
});

test('a later mount that cannot run the check fails', async () => {
  const later = multipart({ schema: zod(z.custom(isSmall).optional()), coerce: true });
  const { url } = await listen(appOf(multipart({ storage: tempStorage() }), later));
  expect(await post(url, body(...partsOf('f=@long')))).toMatchObject({ status: 500 });
});

test('no check is called at start-up, and OpenAPI shows no file', () => {
  const checks = [jest.fn(), (one) => one instanceof FileList];
  const schema = z.object({ a: z.custom(checks[0]), b: z.custom(checks[1]) });
  multipart({ schema });
  const { content } = requestBody(multipart({ schema, coerce: true }));
  expect(content['multipart/form-data'].schema.properties).toEqual({ a: {}, b: {} });
  expect(checks[0]).not.toHaveBeenCalled();
});
