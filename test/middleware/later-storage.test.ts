// A route's own storage, verifyContent, hash and filterFile behind app.use(multipart('10mb')).
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import express5 from 'express';
import express4 from 'express4';
import multer from 'multer';
import multipart, { diskStorage, multerStorage, stagedStorage, tempStorage } from 'partwise';
import { z } from 'zod';
import { mapStorage } from '../../examples/recipes/map-storage';
import { body, field, file } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { show } from '../support/queries';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { appOf, eventually, listen, post, reportError } from '../support/servers';

const PNG = readFileSync(join(__dirname, '../files/sample.png'));
const UNTYPED = 'application/octet-stream';
const contentsOf = (directory) =>
  readdirSync(directory)
    .map((name) => readFileSync(join(directory, name), 'latin1'))
    .sort();

test.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('on %s, a route gives what it gives alone', async (_name, express) => {
  const PARTS = [
    field('n', ' 4 '),
    field('n', ''),
    field('title', 'Zoë'),
    field('f', 'old.png'),
    field('f', ''),
    file('meta', '{"k":4}', 'blob', 'application/json'),
    file('f', PNG, 'a.png', 'image/png'),
    file('f', PNG, 'b', UNTYPED),
    file('f[]', 'text', 'dir/c.png', 'image/png'),
    file('f', '', '', UNTYPED),
    file('f', '', 'empty.txt'),
    file('g', 'a,b', 'a.csv', 'application/vnd.ms-excel'),
    file('g', 'x'.repeat(200_000), 'skip.csv', UNTYPED),
    file('rows[0][p]', PNG, 'r.png', 'image/x-png'),
  ];
  const rest = { n: z.int().optional(), meta: z.object({ k: z.int() }).optional() };
  function optionsOf(random, directory, calls) {
    const note = (one, { fields }) =>
      calls.push([one.fieldName, one.type, one.detectedType, { ...fields }]);
    // zod lists issues in the order in which its checks settle, so these take turns.
    let lastCheck;
    const startsWell = (one) =>
      (lastCheck = Promise.all([one.slice(0, 1).text(), lastCheck]).then(([text]) => text !== 't'));
    const named = diskStorage({ directory, filename: (...given) => String(note(...given)) });
    const choices = {
      storage: [
        diskStorage({ directory }),
        named,
        stagedStorage(named),
        tempStorage({ threshold: 9 }),
        multerStorage(multer.diskStorage({ destination: directory })),
      ],
      verifyContent: [true],
      hash: ['md5'],
      filterFile: [(one, context) => note(one, context) && !one.filename.startsWith('skip')],
      files: [
        { f: { maxCount: 3 }, g: { types: ['text/csv'] }, 'rows[][p]': {} },
        { f: { required: true, maxSize: 9999 }, meta: {} },
      ],
      schema: [
        z.object(rest),
        z.object({
          ...rest,
          f: z.array(z.file().refine(startsWell)),
          g: z.file().mime('text/csv').optional(),
          rows: z.array(z.object({ p: z.file() })),
        }),
      ],
      validateForm: [(form) => form.allFiles().length < 3],
      allErrors: [true],
      nested: [true],
    };
    return Object.fromEntries(
      Object.entries(choices)
        .filter(([name]) => random(name === 'storage' ? 6 : 2) > 0)
        .map(([name, values]) => [name, pick(random, values)]),
    );
  }
  async function report(req, res) {
    const describe = async (one) => ({
      ...one,
      path: typeof one.path,
      info: undefined,
      destination: undefined,
      content: (await one.bytes()).toString('latin1'),
    });
    res.json({
      fields: show(req.fields),
      files: show(req.files),
      all: await Promise.all(req.form.allFiles().map(describe)),
    });
  }
  let app;
  const { url } = await listen((req, res) => void app(req, res));
  async function outcomeOf(seed, ...before) {
    const [random, directory, calls] = [seededRandom(seed), tempFolder(), []];
    app = express().use(
      ...before,
      multipart(optionsOf(random, directory, calls)),
      (req, res, next) => report(req, res).catch(next),
      reportError,
    );
    const result = await post(
      url,
      body(...Array.from({ length: 1 + random(4) }, () => pick(random, PARTS))),
    );
    return {
      ...result,
      seed,
      stored: contentsOf(directory),
      calls: result.status === 200 && calls,
    };
  }
  let accepted = 0;
  for (let seed = 0; seed < 300; seed++) {
    const alone = await outcomeOf(seed);
    expect(await outcomeOf(seed, multipart('10mb'))).toEqual(alone);
    if (alone.status === 200) accepted++;
    else expect(alone.stored).toEqual([]);
  }
  expect(accepted).toBeGreaterThan(60);
});

async function send(mounts, ...parts) {
  return post((await listen(appOf(...mounts))).url, body(...parts));
}
const change = (edit) => (req, _res, next) => (edit(req), next());

test('a stranger who is stopped between the mounts stores nothing', async () => {
  const open = jest.fn();
  const stop = (_req, res) => res.status(401).json({});
  expect(
    await send([multipart('10mb'), stop, multipart({ storage: { open } })], file('f')),
  ).toEqual({ status: 401 });
  expect(open).not.toHaveBeenCalled();
});

test('edited fields stay, and a file that was removed is not stored', async () => {
  const directory = tempFolder();
  const edit = change((req) => {
    req.fields.a = req.fields.a.trim();
    req.files.f.shift();
    delete req.files.g;
  });
  const mounts = [multipart('10mb'), edit, multipart({ storage: diskStorage({ directory }) })];
  const result = await send(
    mounts,
    field('a', ' 1 '),
    file('f', 'one'),
    file('f', 'two', 'b'),
    file('g'),
  );
  expect([result, contentsOf(directory)]).toEqual([
    { status: 200, fields: { a: '1' }, files: [['f', 'b', 3]] },
    ['two'],
  ]);
});

test.each([
  [
    'a schema with files after edited fields',
    {},
    (req) => (req.fields.a = 'edited'),
    { schema: z.object({ f: z.file() }) },
  ],
  [
    "a schema with files after another's",
    { schema: z.object({ f: z.file() }) },
    () => 0,
    { schema: z.object({ f: z.file() }) },
  ],
  [
    "filterFile after a schema's files",
    { schema: z.object({ f: z.file() }) },
    () => 0,
    { filterFile: () => false },
  ],
  ['a file that middleware has replaced', {}, (req) => (req.files.f = { ...req.files.f }), {}],
  ['a second storage', { storage: tempStorage() }, () => 0, {}],
])('%s is a 500, and stores nothing', async (_what, first, edit, later) => {
  const directory = tempFolder();
  const mounts = [
    multipart(first),
    change(edit),
    multipart({ ...later, storage: diskStorage({ directory }) }),
  ];
  expect([await send(mounts, file('f')), readdirSync(directory)]).toEqual([
    expect.objectContaining({ code: 'BODY_ALREADY_READ' }),
    [],
  ]);
});

test("an earlier mount's hash, detectedType, rules and discardOnError carry over", async () => {
  const kept = new Map();
  const first = multipart({
    hash: 'md5',
    verifyContent: true,
    discardOnError: true,
    files: { f: { maxCount: 2 } },
  });
  const fail = (req, res) =>
    res.status(500).json({ before: first.read(req).files.f, after: req.files.f, count: kept.size });
  const { before, after, count } = await send(
    [first, multipart({ storage: mapStorage(kept) }), fail],
    file('f', PNG, 'a', UNTYPED),
  );
  expect([after, count]).toEqual([[{ ...before[0], id: expect.any(String) }], 1]);
  expect(before[0]).toMatchObject({ hash: expect.any(String), detectedType: 'image/png' });
  await eventually(() => expect(kept.size).toBe(0));
});

test("a later mount's temporary files go with the response", async () => {
  const directory = tempFolder();
  const count = (_req, res) => res.json({ count: readdirSync(directory).length });
  const mounts = [
    multipart('10mb'),
    multipart({ storage: tempStorage({ directory, threshold: 0 }) }),
    count,
  ];
  expect(await send(mounts, file('f'))).toMatchObject({ count: 1 });
  await eventually(() => expect(readdirSync(directory)).toEqual([]));
});

test('after a rejection, another mount can accept files in memory, but not removed ones', async () => {
  const directory = tempFolder();
  const retry = (_error, _req, _res, next) => next();
  const storage = diskStorage({ directory });
  const rejecting = () => multipart({ storage, validateForm: () => false });
  expect(
    await send([multipart(), rejecting(), retry, multipart({ storage })], file('f', 'a')),
  ).toMatchObject({ status: 200 });
  expect(
    await send([multipart({ storage }), rejecting(), retry, multipart()], file('f', 'b')),
  ).toMatchObject({ status: 400 });
  expect(contentsOf(directory)).toEqual(['a']);
});

test.each([
  ['limit', {}, { limit: '200mb' }, 1],
  ['maxFileSize', {}, { maxFileSize: '20mb' }, 1],
  ["a rule's maxSize", {}, { files: { f: { maxSize: '20mb' } } }, 1],
  ["a schema's size", {}, { schema: z.object({ f: z.file().max(2e7) }) }, 1],
  ['its own limitsFor', {}, { limitsFor: () => ({ limit: '20mb' }) }, 1],
  ["a size over the first mount's maxFileSize", { maxFileSize: '1mb' }, { maxFileSize: '2mb' }, 1],
  [
    'a limit that limitsFor has raised',
    { limitsFor: () => ({ limit: '200mb' }) },
    { limit: '200mb' },
    0,
  ],
  ['sizes that fit', {}, { limit: '10mb', maxFileSize: '10mb', files: { f: {} } }, 0],
])('a later mount warns of a higher limit once, with %s', async (_what, first, later, count) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const mounts = [multipart({ limit: '10mb', ...first }), multipart(later)];
  expect([await send(mounts, file('f')), await send(mounts, file('f'))]).toMatchObject([
    { status: 200 },
    { status: 200 },
  ]);
  expect(warn.mock.calls).toEqual(
    Array(count).fill([expect.stringContaining('limitsFor'), 'PartwiseWarning']),
  );
});
