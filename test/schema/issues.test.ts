import { format, inspect } from 'node:util';
import { type } from 'arktype';
import { MultipartError } from 'partwise';
import { z } from 'zod';
import { failure, field, file, read, readNow } from '../support/bodies';

const wrongItems = (count) => JSON.stringify(Array(count).fill('x'));
const sizeOf = (issues) => Buffer.byteLength(JSON.stringify(issues));

describe('the size of issues', () => {
  const schema = z.object({ m: z.record(z.string(), z.array(z.number())) });

  test.each([
    ['a long key', 'k'.repeat(15_000), {}],
    ['a key that JSON escapes', '\\u0001'.repeat(15_000), {}],
    ['a long key, with allErrors', 'k'.repeat(300_000), { allErrors: true, files: {} }],
  ])('stays under 1 MB with %s', async (_what, key, options) => {
    const sent = [field('m', `{"${key}":${wrongItems(15_000)}}`), file('f')];
    const { issues, message } = await failure(read(sent, { schema, coerce: true, ...options }));
    expect(sizeOf(issues)).toBeLessThan(1_000_000);
    expect(message).toContain(`${15_001 - issues.length} were left out`);
  });

  test('stays under 1 MB if one message repeats what was sent', async () => {
    const strict = z.object({ m: z.strictObject({}) });
    const sent = [field('m', `{"${'k'.repeat(2_000_000)}":1}`)];
    const { issues } = await failure(read(sent, { schema: strict, coerce: true }));
    expect([issues.length, sizeOf(issues) < 5000]).toEqual([1, true]);
  });

  test('leaves every issue of an ordinary form', async () => {
    const sent = Array.from({ length: 1000 }, (_, index) => field(`m[row][${index}]`));
    const { issues, message } = await failure(read(sent, { schema, coerce: true }));
    expect([issues.length, issues[999].path]).toEqual([1000, ['m', 'row', 999]]);
    expect(message).not.toContain('left out');
  });
});

test("so many issues that they overflow the validator's stack are a 400", async () => {
  const schema = z.object({ a: z.record(z.string(), z.array(z.number())) });
  const options = { schema, coerce: true, nested: true, maxParts: 10_000 };
  const sent = [field('a[x]', wrongItems(199_000))];
  for (const error of [
    await failure(read(sent, options)),
    await failure(() => readNow(sent, options)),
  ]) {
    expect(error).toMatchObject({ status: 400, code: 'INVALID_FORM' });
  }
});

test("a schema's own endless recursion is still its error", async () => {
  const endless = () => !endless();
  const error = await failure(read([field('a')], { schema: z.object({}).refine(endless) }));
  expect(error.name).toBe('RangeError');
});

describe('issue.cause', () => {
  const options = {
    schema: z.object({ name: z.string().min(10), list: z.array(z.number()) }),
    files: { f: { maxSize: 1 } },
    coerce: true,
    allErrors: true,
  };

  test("is a rule's error or the validator's issue", async () => {
    const { issues } = await failure(
      read([file('f', 'xx'), field('name'), field('list[1]', '1')], options),
    );
    expect(
      issues.map(({ path, cause }) => [path, cause instanceof MultipartError, cause]),
    ).toMatchObject([
      [['f'], true, { code: 'FILE_TOO_LARGE', limit: 1 }],
      [['list'], true, { code: 'INVALID_FORM' }],
      [['name'], false, { code: 'too_small', minimum: 10 }],
    ]);
  });

  test.each([false, true])(
    'of conflicting names is their error (allErrors: %s)',
    async (allErrors) => {
      const sent = [field('a'), field('a[b]'), ...(allErrors ? [file('f')] : [])];
      const { issues } = await failure(read(sent, { nested: true, files: {}, allErrors }));
      expect(issues.at(-1).cause).toMatchObject({ code: 'INVALID_FORM', fieldName: 'a[b]' });
    },
  );

  test('stays out of JSON and logs', async () => {
    const schema = type({ password: type('string > 10').configure({ message: 'Too short' }) });
    const error = await failure(read([field('password', 'hunter2')], { schema }));
    expect(error.issues[0].cause.data).toBe('hunter2');
    const logs = [JSON.stringify(error), inspect(error, { depth: null }), format('%o', error)];
    expect(logs.join()).not.toContain('hunter2');
  });
});
