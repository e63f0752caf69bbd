// The rule: where a schema declares a file and its types, an honest file fares as under a rule with those types.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multipart, { tempStorage } from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';
import { body, failure, file, part, read, readNow } from '../support/bodies';
import { show } from '../support/queries';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { appOf, listen, post } from '../support/servers';

const UNTYPED = 'application/octet-stream';
const sample = (extension) => readFileSync(join(__dirname, `../files/sample.${extension}`));
const optionsOf = (f, options?) => ({ schema: z.object({ f }), coerce: true, ...options });
const windowsCsv = file('f', 'a,b', 'a.csv', 'application/vnd.ms-excel');
const csv = z.file().mime('text/csv');

const SCHEMAS = {
  zod: (types) => z.object({ f: z.file().mime(types) }),
  valibot: (types) => toStandardJsonSchema(v.object({ f: v.pipe(v.file(), v.mimeType(types)) })),
  arktype: (types) => type({ f: type('File').and({ type: type.enumerated(...types) }) }),
};

/** Each with the type that it should get. */
const FILES = [
  [windowsCsv, 'text/csv'],
  [file('f', sample('zip'), 'a.zip', 'application/x-zip-compressed'), 'application/zip'],
  [file('f', sample('m4a'), 'a.m4a', 'audio/x-m4a'), 'audio/mp4'],
  [file('f', '# Title', 'a.md', UNTYPED), 'text/markdown'],
  [file('f', sample('jpg'), 'a.png', 'image/png'), 'image/jpeg'],
  [file('f', sample('png'), 'a.png', 'image/png'), 'image/png'],
  [file('f', sample('xls'), 'a.xls', 'application/vnd.ms-excel'), 'application/vnd.ms-excel'],
  [file('f', sample('xls'), 'a.msg', UNTYPED), 'application/vnd.ms-outlook'],
  [file('f', sample('mp4'), 'a.mp4', 'video/mp4'), 'video/mp4'],
];
const TYPES = FILES.map(([, expected]) => expected);

describe.each(Object.entries(SCHEMAS))('with %s', (_name, schemaOf) => {
  test.each(FILES.map(([sent, expected]) => [expected, sent]))(
    'the schema and the storage see an honest %s',
    async (expected, sent) => {
      const inner = tempStorage();
      const open = jest.fn((info, context) => inner.open(info, context));
      const schema = schemaOf(expected === 'text/csv' ? [expected] : TYPES);
      const { fields } = await read([sent], {
        schema,
        coerce: true,
        verifyContent: true,
        storage: { open },
      });
      expect([fields.f.type, open.mock.calls[0][0].type]).toEqual([expected, expected]);
    },
  );

  test('a file fares as under a rule with the same types', async () => {
    const outcomes = new Set();
    for (let seed = 0; seed < 200; seed++) {
      const random = seededRandom(seed);
      const types = [...new Set(Array.from({ length: 1 + random(6) }, () => pick(random, TYPES)))];
      const [[sent], verifyContent] = [pick(random, FILES), random(2) === 0];
      const outcomeOf = (options) =>
        read([sent], { verifyContent, ...options }).then(
          ({ files }) => files.f.type,
          (error: unknown) => (error as { status }).status,
        );
      const underRule = await outcomeOf({ files: { f: { types } } });
      expect([seed, await outcomeOf({ schema: schemaOf(types), coerce: true })]).toEqual([
        seed,
        underRule,
      ]);
      outcomes.add(underRule);
    }
    expect(outcomes.size).toBe(TYPES.length + 1);
  });
});

test('the schema rejects another format, in its own words', async () => {
  const sent = file('f', sample('xls'), 'a.xls', 'application/vnd.ms-excel');
  const error = await failure(read([sent], optionsOf(z.file().mime('text/csv', 'Only CSV'))));
  expect([error.code, error.issues[0].message]).toEqual(['INVALID_FORM', 'Only CSV']);
});

test.each([
  ['a list', z.array(csv), 'text/csv'],
  ['a nullable file', csv.nullable(), 'text/csv'],
  ['an edit form', z.array(z.union([z.int(), csv])), 'text/csv'],
  ['a union of lists', z.union([z.file().mime('image/png'), csv]), 'text/csv'],
  [
    'a list that has its type',
    z.file().mime(['text/csv', 'application/vnd.ms-excel']),
    'application/vnd.ms-excel',
  ],
  ['a branch with no list', z.union([csv, z.file()]), 'application/vnd.ms-excel'],
  ['a branch with a custom', z.union([csv, z.custom(Boolean)]), 'application/vnd.ms-excel'],
  [
    'preprocess',
    z.preprocess((one) => new File([one], 'a', { type: 'text/csv' }), csv),
    'application/vnd.ms-excel',
  ],
])('the type of a CSV from Windows under %s', (_name, inner, expected) => {
  expect(readNow([windowsCsv], optionsOf(inner)).file('f').type).toBe(expected);
});

test.each([
  ['it allows untyped files', ['text/markdown', UNTYPED], {}],
  ['another list applies', [UNTYPED, 'text/markdown'], { allowedMimeTypes: [UNTYPED] }],
])("verifyContent leaves out the schema's list if %s", async (_why, types, options) => {
  const given = optionsOf(z.file().mime(types), { verifyContent: true, ...options });
  expect((await read([file('f', '# Title', 'a.md', UNTYPED)], given)).fields.f.type).toBe(UNTYPED);
});

test('a later mount gives the file its listed type too', async () => {
  const { url } = await listen(appOf(multipart(), multipart(optionsOf(csv))));
  expect(await post(url, body(windowsCsv))).toMatchObject({ status: 200 });
});

describe('a part with a type and no filename', () => {
  const typed = (mediaType, content = 'a,b') =>
    part(`Content-Disposition: form-data; name="f"\r\nContent-Type: ${mediaType}`, content);

  test.each([
    ['a file', csv],
    ['a nullable file', csv.nullable()],
    ['a list of files', z.array(csv)],
  ])('is a file for %s', async (_name, inner) => {
    for (const storage of [undefined, tempStorage()]) {
      const [one] = [
        (await read([typed('text/csv')], optionsOf(inner, { storage }))).fields.f,
      ].flat();
      expect([one.type, await one.text()]).toEqual(['text/csv', 'a,b']);
    }
  });

  test.each([
    ['text/plain', 'null', csv.nullable(), null],
    ['application/json', '[]', z.array(csv), []],
    ['text/uri-list', 'http://a/b', z.union([csv, z.url()]), 'http://a/b'],
    ['text/csv', 'a,b', z.custom(Boolean), 'a,b'],
    ['text/csv', 'a,b', z.preprocess((text) => new File([text], 'made'), z.file()), '@made'],
  ])(
    'of %s stays the text %s where the schema can take that',
    (mediaType, content, inner, expected) => {
      const form = readNow([typed(mediaType, content)], optionsOf(inner));
      expect([show(form.fields).f, form.allFiles()]).toEqual([expected, []]);
    },
  );

  test('is too late for a later mount, which says what to send', async () => {
    const { url } = await listen(appOf(multipart(), multipart(optionsOf(csv))));
    expect((await post(url, body(typed('text/csv')))).message).toContain('Send it with a filename');
  });
});

test("a schema's file beside rules needs a rule too", async () => {
  const error = await failure(read([windowsCsv], optionsOf(csv, { files: { avatar: {} } })));
  expect(error).toMatchObject({
    code: 'UNEXPECTED_FILE',
    message: expect.stringContaining('needs a rule too'),
  });
});

describe('a Blob of JSON with no type', () => {
  const blob = file('meta', '{"a":"1","b":"2"}', 'blob', UNTYPED);
  const schema = z.object({
    meta: z.object({ a: z.string(), b: z.string() }),
    n: z.int(),
    f: csv.optional(),
  });
  const advice = expect.stringMatching(/came as a file.*application\/json/);

  test.each([
    ['memory', {}],
    ['a storage', { storage: tempStorage() }],
    ['rules', { files: { f: {} } }],
  ])('is rejected with advice, with %s', async (_name, options) => {
    const error = await failure(read([blob], { schema, coerce: true, ...options }));
    expect(error).toMatchObject({ code: 'UNEXPECTED_FILE', message: advice });
  });
});
