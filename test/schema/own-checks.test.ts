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
const zod = (f) => z.object({ f });
const valibot = (f) => toStandardJsonSchema(v.object({ f }));
const send = (schema, query, options?) =>
  read(partsOf(query), { schema, coerce: true, ...options });

describe.each([{}, { storage: tempStorage() }])('with the options %#', (options) => {
  test.each(
    [
      zod(z.custom(isSmall).optional()),
      zod(z.any().refine(isSmall).optional()),
      zod(z.unknown().optional().refine(isSmall)),
      zod(z.any().nullable().optional().refine(isSmall)),
      zod(z.any().pipe(z.file().max(2)).optional()),
      zod(z.array(z.custom(isSmall))),
      z.record(z.string(), z.custom(isSmall)),
      valibot(v.optional(v.custom(isSmall))),
      valibot(v.optional(v.pipe(v.any(), v.check(isSmall)))),
      valibot(v.pipe(v.nullish(v.unknown()), v.check(isSmall))),
      valibot(v.optional(v.pipe(v.any(), v.file(), v.maxSize(2)))),
      valibot(v.array(v.pipe(v.any(), v.check(isSmall)))),
      type({ 'f?': type('unknown').narrow(isSmall) }),
      type({ 'f?': type('object').narrow(isSmall) }),
    ].map((schema) => [schema]),
  )('the check gets its file (%#)', async (schema) => {
    expect([show((await send(schema, 'f=@a&other=@', options)).fields).f].flat()).toEqual(['@a']);
    for (const query of ['f=@long', 'f=&f=@long']) {
      expect(await failure(send(schema, query, options))).toMatchObject({ code: 'INVALID_FORM' });
    }
  });

  test.each(
    [
      zod(z.any().optional()),
      zod(z.instanceof(Date).refine(Boolean).optional()),
      valibot(v.optional(v.pipe(v.any(), v.description('a')))),
      valibot(v.optional(v.pipe(v.date(), v.check(Boolean)))),
      type({ 'f?': type('Date').narrow(Boolean) }),
      type({ 'f?': type('string').narrow(Boolean) }),
    ].map((schema) => [schema]),
  )('another place gets none (%#)', async (schema) => {
    const { fields, files } = await send(schema, 'f=@a', options);
    expect(show({ fields, files })).toEqual({ fields: {}, files: { f: '@a' } });
  });

  test.each(['f[x]', 'f.x'])(
    'the text %s, which the check never sees, does not hide its file',
    async (name) => {
      const sent = send(zod(z.custom(isSmall).optional()), `${name}=1&f=@long`, options);
      expect(await failure(sent)).toMatchObject({ code: 'INVALID_FORM' });
    },
  );

  test('nested text that the check does see wins', async () => {
    const { fields } = await send(zod(z.any().refine(isSmall)), 'f[x]=1&f=@long', {
      ...options,
      nested: true,
    });
    expect(show(fields)).toEqual({ f: { x: '1' } });
  });

  test('text under its name wins, and other files are still accepted', async () => {
    const schema = zod(z.any().refine(isSmall));
    const { fields, files } = await send(schema, 'f=text&f=@long&g=@b', options);
    expect(show({ fields, files })).toEqual({
      fields: { f: 'text' },
      files: { f: '@long', g: '@b' },
    });
    expect(show((await send(schema, 'f=1&f=2', options)).fields)).toEqual({ f: ['1', '2'] });
  });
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
