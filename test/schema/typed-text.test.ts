// Parts that have a type and no filename, and lists that come as JSON beside their files.
import multipart from 'partwise';
import { z } from 'zod';
import { body, field, file, part } from '../support/bodies';
import { partsOf, show } from '../support/queries';
import { appOf, listen, post } from '../support/servers';

const JSON_TYPE = 'application/json; charset=UTF-8';
const typed = (type, text, name = 'a') =>
  type
    ? part(`Content-Disposition: form-data; name="${name}"\r\nContent-Type: ${type}`, text)
    : field(name, text);

describe.each([
  ['alone', []],
  ['behind the global line', [multipart('10mb')]],
])('%s', (_where, before) => {
  async function outcomeOf(options, ...parts) {
    const respond = (req, res) => res.json(show({ ...req.fields }));
    const { a, code } = await post(
      (await listen(appOf(...before, multipart(options), respond))).url,
      body(...parts),
    );
    return code ?? a;
  }

  test.each([
    [String.raw`"Tom\u0027s hat"`, 'z.string()', z.string(), "Tom's hat"],
    ['"x"', 'an enum', z.enum(['x']), 'x'],
    ['"x"', 'z.any()', z.any(), 'x'],
    ['"x"', 'a list', z.array(z.string()), ['x']],
    ['""', 'z.string()', z.string(), ''],
    ['"null"', 'a nullable string', z.string().max(9).nullable(), 'null'],
    ['null', 'a nullable string', z.string().nullable(), null],
    ['null', 'z.string()', z.string(), 'null'],
    ['5', 'z.int()', z.int(), 5],
    ['"5"', 'z.int()', z.int(), 'INVALID_FORM'],
    ['"open', 'z.string()', z.string(), '"open'],
    ['{"b":1}', 'z.string()', z.string(), '{"b":1}'],
    ['"x"', 'a preprocess', z.preprocess((text) => text, z.string()), '"x"'],
  ])('the JSON part %s for %s', async (text, _what, a, expected) => {
    expect(await outcomeOf({ schema: z.object({ a }) }, typed(JSON_TYPE, text))).toEqual(expected);
  });

  test('a JSON string chooses a branch, and stays as sent inside a preprocess', async () => {
    const branch = (kind, a) => z.object({ kind: z.literal(kind), a });
    const schema = z.discriminatedUnion('kind', [
      branch('text', z.string()),
      branch('count', z.int()),
    ]);
    expect(
      await outcomeOf({ schema }, typed(JSON_TYPE, '"count"', 'kind'), typed(JSON_TYPE, '5')),
    ).toBe(5);
    const whole = z.preprocess((all) => all, z.object({ a: z.string() }));
    expect(await outcomeOf({ schema: whole }, typed(JSON_TYPE, '"x"'))).toBe('"x"');
  });

  const editForm = {
    schema: z.object({ a: z.array(z.union([z.int(), z.file()])).optional() }),
    files: { a: { maxCount: 9 } },
  };

  describe.each([undefined, 'text/plain', 'application/json'])(
    'under a rule, with the type %s,',
    (type) => {
      test.each([
        ['[]', []],
        ['[4,5]', [4, 5]],
        ['12', [12]],
        ['[{}]', 'INVALID_FORM'],
      ])('%s stays text', async (text, expected) => {
        expect(await outcomeOf(editForm, typed(type, text))).toEqual(expected);
      });

      test('what the schema has no use for is a file', async () => {
        const expected = before.length > 0 ? 'INVALID_FORM' : ['@'];
        expect(await outcomeOf(editForm, typed(type, '["x"]'))).toEqual(expected);
        expect(await outcomeOf(editForm, typed(type, `[${'1,'.repeat(2048)}1]`))).toEqual(expected);
      });

      test.each(['[]', '{}', '[{}]'])('%s is no required file', async (text) => {
        expect(await outcomeOf({ files: { a: { required: true } } }, typed(type, text))).toBe(
          'MISSING_FILE',
        );
      });
    },
  );

  test.each([
    ['a=[4,5]&a=@x', [4, 5, '@x']],
    ['a=@x&a=[4,5]&a[]=@y', ['@x', 4, 5, '@y']],
    ['a=[]&a=@x', ['@x']],
    ['a=[4,5]&a=@', [4, 5]],
    ['a=[4]&a=[5]&a=@x', 'INVALID_FORM'],
  ])('%s gives %j', async (query, expected) => {
    expect(await outcomeOf(editForm, ...partsOf(query))).toEqual(expected);
    expect(await outcomeOf({ schema: editForm.schema }, ...partsOf(query))).toEqual(expected);
  });

  test('a JSON file with a name stays a file', async () => {
    expect(await outcomeOf(editForm, file('a', '[4]', 'ids.json', 'application/json'))).toEqual([
      '@ids.json',
    ]);
  });
});
