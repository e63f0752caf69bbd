import multipart from 'partwise';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod3';
import { z as z41 } from 'zod41';
import { body, failure, field, read, readNow } from '../support/bodies';
import { startProgram } from '../support/programs';
import { appOf, listen, post } from '../support/servers';

const SCHEMAS = {
  'zod 4': (check) => z.object({ id: z.string().refine(check) }),
  'zod 4.1': (check) => z41.object({ id: z41.string().refine(check) }),
  'zod 3': (check) => z3.object({ id: z3.string().refine(check) }),
  'zod/mini': (check) => mini.object({ id: mini.string().check(mini.refine(check)) }),
  valibot: (check) => v.objectAsync({ id: v.pipeAsync(v.string(), v.checkAsync(check)) }),
  yup: (check) => yup.object({ id: yup.string().test(check) }),
};

describe.each(Object.entries(SCHEMAS))('with %s, an async check', (_name, schemaWith) => {
  test.each([
    ['passes', () => Promise.resolve(true), { status: 200 }],
    ['fails', () => Promise.resolve(false), { code: 'INVALID_FORM' }],
    ['rejects', () => Promise.reject(new Error('down')), { status: 500, message: 'down' }],
    [
      'rejects like fetch',
      () => Promise.reject(new TypeError('down')),
      { status: 500, message: 'down' },
    ],
  ])('that %s runs once', async (_how, result, expected) => {
    const check = jest.fn(result);
    const { url } = await listen(appOf(multipart({ schema: schemaWith(check), nested: true })));
    expect(await post(url, body(field('id'), field('other[key]')))).toMatchObject(expected);
    expect(check).toHaveBeenCalledTimes(1);
  });
});

test.each(['zod', 'zod3'])('a rejection in %s does not end the process', async (name) => {
  const { url } = await startProgram([
    '-e',
    `const { z } = require(${JSON.stringify(require.resolve(name))});
    const schema = z.object({ id: z.string().refine(() => Promise.reject(new Error('down'))) });
    const upload = require(${JSON.stringify(require.resolve('../../dist'))})({ schema });
    const server = http.createServer((req, res) =>
      upload(req, res, (error) => res.end(JSON.stringify({ message: error.message }))));
    server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`,
  ]);
  for (let count = 0; count < 3; count++) {
    expect(await post(url, body(field('id')))).toMatchObject({ message: 'down' });
  }
});

test.each([
  ['zod 4', z],
  ['zod 3', z3],
])('parseBuffer passes on the exception of a synchronous check in %s', async (_title, zod) => {
  const check = jest.fn(() => {
    throw new Error('mine');
  });
  const schema = zod.object({ id: zod.string().refine(check) });
  expect((await failure(() => readNow([field('id')], { schema }))).message).toBe('mine');
  expect(check).toHaveBeenCalledTimes(1);
  const slow = zod.object({ id: zod.string().refine(async () => true) });
  expect((await failure(() => readNow([field('id')], { schema: slow }))).message).toContain(
    'use parse()',
  );
});

test('a nested value that zod cannot convert is still a 400', async () => {
  const schema = z3.object({ n: z3.coerce.number() });
  expect(await failure(read([field('n[a]')], { schema, nested: true }))).toMatchObject({
    code: 'INVALID_FORM',
  });
});
