// The rule: beside a schema, no accepted form has a file that neither a check nor a rule has seen.
import { readdirSync } from 'node:fs';
import express5 from 'express';
import express4 from 'express4';
import { createHash } from 'node:crypto';
import multipart, { diskStorage, stagedStorage, tempStorage, urlencoded } from 'partwise';
import * as yup from 'yup';
import { z } from 'zod';
import { body, failure, field, file, read, readNow } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { partsOf, show } from '../support/queries';
import { seededRandom } from '../support/random';
import { randomAimedForm, VALIDATORS } from '../support/random-aims';
import { pick } from '../support/random-forms';
import { appOf, listen, post, reportError, reportForm } from '../support/servers';

const MOUNTS = {
  'in memory': (options) => [options],
  'on disk': (options, directory) => [{ ...options, storage: diskStorage({ directory }) }],
  staged: (options, directory) => [
    { ...options, storage: stagedStorage(diskStorage({ directory })) },
  ],
  'behind the global line': (options) => ['10mb', options],
};

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('another Content-Type, on %s,', (_name, express) => {
  const CHECKS = {
    schema: z.object({}),
    files: { f: { required: true } },
    validateForm: () => true,
    bodyDigest: () => createHash('md5'),
  };
  const OTHERS = [
    ['POST', 'application/json', '{}'],
    ['PUT', 'application/x-www-form-urlencoded', 'a=1'],
    ['POST', '', undefined],
    ['DELETE', '', undefined],
    ['OPTIONS', 'text/plain', 'a'],
  ];
  async function outcomesOf(requests, ...mounts) {
    const { url } = await listen(express().use(...mounts, reportForm, reportError));
    const outcomes = [];
    for (const [method, type, sent] of requests) {
      const { status, code } = await post(url, sent, { 'content-type': type }, method);
      outcomes.push(code ?? status);
    }
    return outcomes;
  }

  test.each(Object.entries(CHECKS))('cannot skip %s', async (name, value) => {
    for (const before of [[], [express.json(), multipart('10mb')]]) {
      const mounts = [...before, multipart({ [name]: value })];
      expect(await outcomesOf(OTHERS, ...mounts)).toEqual(Array(5).fill('NOT_MULTIPART'));
      expect(
        await outcomesOf(
          [
            ['GET', 'application/json'],
            ['OPTIONS', ''],
          ],
          ...mounts,
        ),
      ).toEqual([200, 200]);
    }
  });

  test('passes a mount that it cannot skip, and reaches a decoder', async () => {
    expect(await outcomesOf(OTHERS, multipart({ files: { f: {} }, maxFiles: 1 }))).toEqual(
      Array(5).fill(200),
    );
    const decoding = multipart({ schema: CHECKS.schema, decoders: [urlencoded()] });
    expect(await outcomesOf(OTHERS.slice(0, 2), decoding)).toEqual(['NOT_MULTIPART', 200]);
  });
});

describe('conversion', () => {
  const schema = z.object({ on: z.coerce.boolean(), n: z.coerce.number().optional() });
  const sent = [field('on', 'false'), field('n', '')];

  test('is on by default, and off with coerce: false', async () => {
    expect([(await read(sent, { schema })).fields, readNow(sent, { schema }).fields]).toEqual([
      { on: false },
      { on: false },
    ]);
    expect((await read(sent, { schema, coerce: false })).fields).toEqual({ on: true, n: 0 });
  });

  test('describes a lazy schema on its first use, with its limit', async () => {
    const upload = multipart({ schema: z.object({ f: z.lazy(() => later) }) });
    const later = z.file().max(12e6);
    const { url } = await listen(appOf(upload));
    expect(await post(url, body(file('f', Buffer.alloc(12e6))))).toMatchObject({ status: 200 });
  });

  test('never falls back to text if the schema cannot be described', async () => {
    const input = () => {
      throw new Error('Too odd');
    };
    const odd = { '~standard': { validate: (value) => ({ value }), jsonSchema: { input } } };
    expect(() => multipart({ schema: odd, coerce: true })).toThrow(TypeError);
    for (const before of [[], [multipart()]]) {
      const { url } = await listen(appOf(...before, multipart({ schema: odd })));
      for (let count = 0; count < 2; count++) {
        const message = expect.stringMatching(/Too odd[^]*coerce: false/);
        expect(await post(url, body(field('a')))).toMatchObject({ status: 500, message });
      }
    }
  });
});

describe.each(Object.entries(MOUNTS))('%s', (_where, mountsFor) => {
  async function send(options, parts) {
    const directory = tempFolder();
    const { url } = await listen(
      appOf(...mountsFor(options, directory).map((one) => multipart(one))),
    );
    const result = await post(url, body(...parts));
    if (result.status !== 200) expect(readdirSync(directory)).toEqual([]);
    return result;
  }
  const small = z.file().max(2);
  const pass = () => true;
  const moved = z.object({ photo: z.file() }).transform(({ photo }) => ({ size: photo.size }));

  test.each([
    ['a misspelt name', z.object({ phoot: small.optional() }), 'z.file()'],
    ['a strict object', z.strictObject({}), 'z.file()'],
    ['a bare any', z.object({ photo: z.any().optional() }).refine(pass), 'z.file()'],
    ['a record of anything', z.record(z.string(), z.any()).refine(pass), 'z.file()'],
    [
      'a tuple of anything',
      z.object({ photo: z.tuple([z.any()]).refine(pass).optional() }),
      'z.file()',
    ],
    ['a key that a loose record skips', z.looseRecord(z.string().regex(/^x/), small), 'z.file()'],
    ['a check as the whole schema', z.custom(pass), 'z.file()'],
    ['a validator that gets only text', yup.object(), 'a rule'],
    ['a number', z.object({ photo: z.int().optional() }), 'Send it as text'],
    ['a catch', z.object({ photo: small.optional().catch(undefined) }), 'did not keep'],
    [
      "a list item's catch",
      z.object({ photo: z.array(small.optional().catch(undefined)) }),
      'did not keep',
    ],
    ['another branch', z.union([z.object({ photo: small }), z.object({})]), 'did not keep'],
    ['a transform that moves its result', moved, 'a rule'],
  ])('a file beside %s needs a rule', async (_what, schema, advice) => {
    const sent = partsOf('photo=@setup.exe');
    expect(await send({ schema }, sent)).toMatchObject({
      code: 'UNEXPECTED_FILE',
      message: expect.stringContaining(advice),
    });
    expect(await send({ schema, files: { photo: {} } }, sent)).toMatchObject({ status: 200 });
    expect((await send({ schema }, partsOf('photo=@'))).code).not.toBe('UNEXPECTED_FILE');
  });

  test.each([
    ['a transform in its place', z.object({ photo: z.file().transform(({ size }) => size - 1) })],
    [
      'a transform of its list',
      z.object({ photo: z.array(z.file()).transform(({ length }) => length) }),
    ],
    ['another key', z.object({ photo: z.file() }).transform(({ photo }) => ({ a: [{ photo }] }))],
    ['a Map', z.object({ photo: z.file() }).transform((all) => new Map(Object.entries(all)))],
  ])('a file is kept by %s', async (_what, schema) => {
    expect(await send({ schema }, partsOf('photo=@a'))).toMatchObject({ status: 200 });
  });

  test('an untyped Blob of JSON does not leave a default in its place', async () => {
    const schema = z.object({ meta: z.object({ hidden: z.boolean() }) });
    const result = await send({ schema }, [
      file('meta', '{"hidden":true}', 'blob', 'application/octet-stream'),
    ]);
    expect(result).toMatchObject({
      code: 'UNEXPECTED_FILE',
      message: expect.stringContaining('application/json'),
    });
  });
});

test.each([
  ['rule', { files: { photo: {} } }],
  ['schema', { schema: z.object({ a: z.string(), photo: z.file() }) }],
  [
    'schema on disk',
    { schema: z.object({ a: z.string(), photo: z.file() }), storage: tempStorage() },
  ],
])(
  "a file that an earlier mount's %s accepted needs no declaration, unless files is set",
  async (_what, first) => {
    const schema = z.object({ a: z.string() });
    const codeWith = async (later) =>
      (
        await post(
          (await listen(appOf(multipart(first), multipart(later)))).url,
          body(...partsOf('a=1&photo=@a')),
        )
      ).code;
    expect([await codeWith({ schema }), await codeWith({ schema, files: {} })]).toEqual([
      undefined,
      'UNEXPECTED_FILE',
    ]);
  },
);

test('a validator whose description hides its files rejects them', async () => {
  const { validate } = z.object({ f: z.file().max(2).optional() })['~standard'];
  const input = () => ({ type: 'object', properties: { f: { type: 'string' } } });
  const schema = { '~standard': { validate, jsonSchema: { input } } };
  expect(await failure(read(partsOf('f=@long'), { schema }))).toMatchObject({
    code: 'UNEXPECTED_FILE',
  });
});

test.each([0, 1])(
  "a loose object on side %i of an intersection does not hide the other side's files",
  async (side) => {
    const sides = [z.object({ docs: z.record(z.string(), z.file().max(2)), n: z.int() })];
    sides.splice(side, 0, z.object({ docs: z.looseObject({}), n: z.any() }));
    const { '~standard': standard } = sides[0].and(sides[1]);
    for (const schema of [sides[0].and(sides[1]), { '~standard': standard }]) {
      expect(show((await read(partsOf('docs[k]=@a&n=1'), { schema })).fields)).toEqual({
        docs: { k: '@a' },
        n: 1,
      });
      expect(await failure(read(partsOf('docs[k]=@long&n=1'), { schema }))).toMatchObject({
        code: 'INVALID_FORM',
      });
    }
  },
);

describe.each(Object.keys(VALIDATORS))('with a random %s schema and stray files', (validator) => {
  test.each(['in memory', 'on disk', 'behind the global line'])(
    'every accepted file was seen, %s',
    async (where) => {
      let app;
      const directory = tempFolder();
      const { url } = await listen((req, res) => void app(req, res));
      const count = { byCheck: 0, byRule: 0, rejected: 0 };
      for (let seed = 0; seed < 200; seed++) {
        const random = seededRandom(seed + 1000);
        const { options, query, checked } = randomAimedForm(random, validator);
        const stray = pick(random, [
          'q',
          'kind',
          'p[q]',
          'p[0][q]',
          'P',
          'p ',
          'q[p]',
          '__proto__',
          '',
        ]);
        const parts = partsOf(random(2) ? `${query}&${stray}=@stray` : query);
        const hasRule = options.files !== undefined && random(4) > 0 && stray !== '__proto__';
        if (hasRule) options.files[stray] = { maxCount: 9 };
        const seenByRule = (one) =>
          Object.hasOwn(options.files ?? {}, one.fieldName.replace(/(\[\])+$/, ''));
        const tally = (req, res) => {
          const files = req.form.allFiles();
          for (const one of files) count[checked.has(one.filename) ? 'byCheck' : 'byRule']++;
          res.json({
            unseen: files.filter((one) => !checked.has(one.filename) && !seenByRule(one)),
          });
        };
        app = appOf(...MOUNTS[where](options, directory).map((one) => multipart(one)), tally);
        const { status, unseen = [] } = await post(url, body(...parts));
        if (status !== 200) count.rejected++;
        expect({ seed, unseen, isServerError: status >= 500 }).toEqual({
          seed,
          unseen: [],
          isServerError: false,
        });
      }
      expect(Math.min(...Object.values(count))).toBeGreaterThan(5);
    },
  );
});
