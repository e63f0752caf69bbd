// The rule: a file that is aimed at a check gets that check, or the request fails.
import { readdirSync } from 'node:fs';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multipart, { diskStorage, tempStorage } from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';
import { body, failure, read } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { partsOf, show } from '../support/queries';
import { seededRandom } from '../support/random';
import { randomAimedForm, VALIDATORS } from '../support/random-aims';
import { appOf, listen, post } from '../support/servers';

const photo = z.file().max(2).optional();
const check = z.custom((one) => !(one?.size > 2)).optional();
const rows = z.array(z.object({ photo }));
const docs = z.record(z.string(), photo).optional();
const byKind = (img) =>
  z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('img'), photo: img }),
    z.object({ kind: z.literal('txt').default('txt') }),
  ]);
const valibotDocs = toStandardJsonSchema(v.object({ docs: v.record(v.string(), v.file()) }));
const arkRows = type({
  rows: type({ kind: "'img'", photo: 'File' }).or({ kind: "'txt'" }).array(),
});
const JSON_ROW = 'rows=[{"kind":"txt"}]&rows[0][photo]=@long';

test.each([
  ...['photos[00]', 'photos.01', 'photos[1234567890]'].flatMap((name) => [
    [`${name}=@long`, z.object({ photos: z.array(photo) }), 'photos'],
    [`${name}=@long`, z.object({ photos: z.array(check) }), 'photos'],
  ]),
  ...['photo[0]', 'photo.0', 'photo[x]', 'photo{}'].map((name) => [
    `${name}=@long`,
    z.object({ photo: check }),
    name,
  ]),
  ['rows[00][photo]=@long', z.object({ rows }), 'rows[][photo]'],
  [
    'rows=[{}]&rows[00][photo]=@long',
    z.object({ rows: z.array(z.object({ photo: check })) }),
    'rows[][photo]',
  ],
  ['a.b[0]=@long', z.object({ 'a.b': check }), 'a.b[0]'],
  ['user[]=@long', z.object({ user: z.object({ photo }).optional() }), 'user'],
  ['docs=@long', z.object({ docs }), 'docs'],
  ['kind=txt&photo=@long', byKind(photo), 'photo'],
  ['kind=txt&photo=@long', byKind(check), 'photo'],
  [JSON_ROW, z.object({ rows: z.array(byKind(photo)) }), 'rows[][photo]'],
  [JSON_ROW, arkRows, 'rows[][photo]'],
  ['docs[__proto__]=@long', z.object({ docs }), 'docs[__proto__]'],
  ['docs={}&docs[__proto__]=@long', z.object({ docs }), 'docs[__proto__]'],
  ['docs[constructor]=@long', valibotDocs, 'docs[constructor]'],
  ['docs[prototype]=@long', valibotDocs, 'docs[prototype]'],
  ['photo=@long', byKind(photo.unwrap()), 'photo'],
])('%s is a 400 with any storage, with or without a rule', async (query, schema, rule) => {
  const directory = tempFolder();
  for (const storage of [undefined, diskStorage({ directory })]) {
    for (const files of [undefined, { [rule]: {} }]) {
      const error = await failure(read(partsOf(query), { schema, coerce: true, storage, files }));
      expect([error.status, error.issues.length > 0, readdirSync(directory)]).toEqual([
        400,
        true,
        [],
      ]);
    }
  }
});

test.each([
  ['docs[prototype]=@a', z.object({ docs }), { docs: { prototype: '@a' } }],
  [
    'docs[__proto__]=@a',
    type({ docs: { '[string]': 'File' } }),
    JSON.parse('{"docs":{"__proto__":"@a"}}'),
  ],
  ['by[12345678901]=@a', z.object({ by: docs }), { by: { 12345678901: '@a' } }],
])('%s is accepted, and its files are kept', async (query, schema, expected) => {
  const form = await read(partsOf(query), { schema, coerce: true });
  expect(show(form.fields)).toEqual(expected);
  expect(form.allFiles()).toHaveLength(query.split('@').length - 1);
});

test('a stored file that no rule or check takes is UNEXPECTED_FILE', async () => {
  const options = { schema: z.object({ rows }), coerce: true, storage: tempStorage() };
  const error = await failure(read(partsOf('rows[00][photo]=@a'), options));
  expect(error).toMatchObject({ code: 'UNEXPECTED_FILE', fieldName: 'rows[00][photo]' });
});

test('the search for a file in a recursive schema ends', async () => {
  const tree = z.lazy(() =>
    z.union([z.array(tree), z.array(tree).min(1), z.record(z.string(), tree), z.string()]),
  );
  const schema = z.object({ tree: tree.optional(), photo });
  const form = await read(partsOf('tree=@a'), { schema, files: { tree: {} } });
  expect(form.fields).toEqual({});
});

test.each([
  ['kind=txt&photo=@a', 400],
  ['kind=img&photo=@a', 200],
  ['kind=img&photo=@long', 400],
])('a later schema gives %s from an earlier one a %i', async (query, status) => {
  const mounts = [z.object({ kind: z.string(), photo: z.file() }), byKind(photo)].map((schema) =>
    multipart({ schema, coerce: true }),
  );
  const { url } = await listen(appOf(...mounts));
  expect(await post(url, body(...partsOf(query)))).toMatchObject({ status });
});

test.each([
  ['photos=@a', 200],
  ['photos=@a&photos=@long', 400],
])('after an earlier schema has cut a list to one file, %s is a %i', async (query, status) => {
  const firstOnly = z.array(z.file()).transform((all) => all.slice(0, 1));
  const mounts = [firstOnly, z.array(photo)].map((photos) =>
    multipart({ schema: z.object({ photos }), coerce: true }),
  );
  const { url } = await listen(appOf(...mounts));
  expect(await post(url, body(...partsOf(query)))).toMatchObject({ status });
});

const MOUNTS = {
  'in memory': (options) => [options],
  'with a storage': (options) => [{ ...options, storage: tempStorage() }],
  'in a later mount': ({ files, ...options }) => [{ files }, options],
};

describe.each(Object.keys(VALIDATORS))('with random names and a random %s schema', (validator) => {
  test.each(Object.entries(MOUNTS))(
    'no aimed file is accepted unchecked %s',
    async (_name, mountsFor) => {
      let app;
      const { url } = await listen((req, res) => void app(req, res));
      const count = { accepted: 0, rejected: 0 };
      for (let seed = 0; seed < 200; seed++) {
        const { options, query, mustBeChecked, checked, isHonest } = randomAimedForm(
          seededRandom(seed),
          validator,
        );
        app = appOf(...mountsFor(options).map((one) => multipart(one)));
        const { status } = await post(url, body(...partsOf(query)));
        const unchecked = status === 200 ? mustBeChecked.filter((name) => !checked.has(name)) : [];
        const context = { seed, query: decodeURIComponent(query) };
        expect({
          ...context,
          unchecked,
          isExpected: status === 200 || (status === 400 && !isHonest),
        }).toEqual({
          ...context,
          unchecked: [],
          isExpected: true,
        });
        count[status === 200 ? 'accepted' : 'rejected']++;
      }
      expect(Math.min(count.accepted, count.rejected)).toBeGreaterThan(40);
    },
  );
});
