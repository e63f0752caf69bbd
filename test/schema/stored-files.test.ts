import { File as NodeFile } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createGzip } from 'node:zlib';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import multer from 'multer';
import multipart, { diskStorage, multerStorage, stagedStorage, tempStorage } from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';
import { body, deferred, failure, file, read } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { partsOf, show } from '../support/queries';
import { appOf, eventually, listen, openSocket, requestHead } from '../support/servers';

const changing = (inner, change) => ({
  open: async (...given) => change(await inner.open(...given)),
});
const READABLE = {
  disk: (directory) => diskStorage({ directory }),
  'disk with names': (directory) => diskStorage({ directory, filename: (one) => one.filename }),
  'temp in memory': (directory) => tempStorage({ directory }),
  'temp on disk': (directory) => tempStorage({ directory, threshold: 0 }),
  'staging in memory': (directory) => stagedStorage(diskStorage({ directory })),
  'staging on disk': (directory) =>
    stagedStorage(diskStorage({ directory }), { directory, threshold: 0 }),
};
const UNREADABLE = {
  'a multer engine': (destination) => multerStorage(multer.diskStorage({ destination })),
  'a storage that cannot read': (directory) =>
    changing(diskStorage({ directory }), (entry) => ({ ...entry, read: undefined })),
  'a wrapper that changes the bytes': (directory) =>
    changing(diskStorage({ directory }), (entry) => ({
      ...entry,
      write: (content) => entry.write(pipeline(content, createGzip(), () => undefined)),
    })),
};

function uploader(storageIn) {
  const folder = tempFolder();
  const upload = async (schema, query, options?) => {
    const form = await read(partsOf(query), {
      schema,
      coerce: true,
      storage: storageIn(folder),
      ...options,
    });
    afterTest(() => form.dispose());
    return form;
  };
  return { upload, left: () => readdirSync(folder) };
}

const report = z.object({
  rows: z.array(z.object({ amount: z.number(), receipt: z.file().max(3).mime('image/png') })),
});

describe.each(Object.entries({ ...READABLE, ...UNREADABLE }))('with %s', (_name, storageIn) => {
  test.each([
    ['zod', report],
    [
      'valibot',
      toStandardJsonSchema(
        v.object({
          rows: v.array(v.object({ amount: v.number(), receipt: v.pipe(v.file(), v.maxSize(3)) })),
        }),
      ),
    ],
    [
      'arktype',
      type({
        rows: type({
          amount: type('number').pipe((amount) => amount),
          receipt: type('File').and({ size: 'number <= 3' }),
        }).array(),
      }),
    ],
  ])('%s checks each file, and its row gets the stored one', async (_library, schema) => {
    const { upload, left } = uploader(storageIn);
    const first = 'rows[0][amount]=1&rows[0][receipt]=@a&rows[1][amount]=2';
    for (const rest of ['', '&rows[1][receipt]=@long']) {
      const { status, issues } = await failure(upload(schema, first + rest));
      expect([status, issues[0].path.slice(0, 3), left()]).toEqual([
        400,
        ['rows', 1, 'receipt'],
        [],
      ]);
    }
    const { fields, files } = await upload(schema, `${first}&rows[1][receipt]=@b`);
    expect(fields.rows[0].receipt).toBe(files['rows[0][receipt]']);
    expect(fields.rows[1].receipt).toBe(files['rows[1][receipt]']);
  });

  test('a file that the schema is not given is a 400, unless there are rules', async () => {
    const { upload, left } = uploader(storageIn);
    const schema = z.object({ f: z.file().transform(({ size }) => size) });
    expect(await failure(upload(schema, 'f=@a&g=@b'))).toMatchObject({
      status: 400,
      code: 'UNEXPECTED_FILE',
      fieldName: 'g',
    });
    expect(left()).toEqual([]);
    const { fields, files } = await upload(schema, 'f=@a&g=@b', { files: { f: {}, g: {} } });
    expect(show({ fields, files })).toEqual({ fields: { f: 1 }, files: { f: '@a', g: '@b' } });
  });

  test('with allErrors, a file behind a rejected one is not reported as missing', async () => {
    const { upload, left } = uploader(storageIn);
    const schema = z.object({ f: z.file(), g: z.file() });
    const { issues } = await failure(
      upload(schema, 'f=@long&g=@b', { maxFileSize: 2, allErrors: true }),
    );
    expect([issues.map(({ path }) => path), left()]).toEqual([[['f']], []]);
  });
});

const READS = {
  text: (one) => one.text(),
  arrayBuffer: async (one) => Buffer.from(await one.arrayBuffer()).toString(),
  slice: async (one) => `a${await one.slice(1).text()}`,
  stream: (one) => new Response(one.stream()).text(),
  'new Blob': (one) => new Blob([one]).text(),
  'new Response': (one) => new Response(one).text(),
};

describe.each(Object.entries(READS))('a check that reads by %s', (_name, textOf) => {
  const isAbc = async (one) => (await textOf(one)) === 'abc';

  test.each(Object.entries(READABLE))('gets the content from %s', async (_kind, storageIn) => {
    const { upload } = uploader(storageIn);
    const schema = z.object({ f: z.file().refine(isAbc) });
    expect(await failure(upload(schema, 'f=@axy'))).toMatchObject({ status: 400 });
    expect(await (await upload(schema, 'f=@abc')).fields.f.text()).toBe('abc');
  });

  test.each(Object.entries(UNREADABLE))(
    'is a 500 with %s, even if it catches',
    async (_kind, storageIn) => {
      const { upload, left } = uploader(storageIn);
      const forgiving = (one) => isAbc(one).then(Boolean, Boolean);
      for (const check of [isAbc, forgiving]) {
        const schema = z.object({ f: z.file().refine(check).refine(check) });
        const { status, message } = await failure(upload(schema, 'f=@abc'));
        expect([status, left()]).toEqual([500, []]);
        expect(message).toMatch(/stagedStorage.*verifyContent.*tempStorage/);
      }
    },
  );
});

test('an unreadable File can be logged, and fails at once if it is read after the schema', async () => {
  const { upload } = uploader(UNREADABLE['a multer engine']);
  const schema = z.object({ f: z.file().transform((one) => new Map([[inspect(one), one]])) });
  const [kept] = (await upload(schema, 'f=@a')).fields.f.values();
  expect(kept.name).toBe('a');
  expect(() => kept.text()).toThrow('tempStorage');
});

test('the stored file is put into frozen and cyclic output, and nothing else is touched', async () => {
  class Box {
    constructor(readonly content: unknown) {}
  }
  const constant = Object.freeze({ a: [1] });
  const schema = z.object({ f: z.file() }).transform(({ f }) => {
    const output = {
      list: Object.freeze([Object.freeze({ f })]),
      open: { f },
      box: new Box(f),
      constant,
      get trap() {
        throw new Error('A getter was called.');
      },
    };
    return Object.freeze(Object.assign(output, { self: output }));
  });
  const { fields, files } = await uploader(READABLE.disk).upload(schema, 'f=@abc');
  expect([fields.list[0].f === files.f, fields.open.f === files.f]).toEqual([true, true]);
  expect([fields.self === fields, fields.constant === constant]).toEqual([true, true]);
  expect([fields, fields.list, fields.list[0]].map(Object.isFrozen)).toEqual([true, true, true]);
  expect(fields.box.content).toBeInstanceOf(File);
  expect(readFileSync(fields.open.f.path, 'utf8')).toBe('abc');
});

test('a disconnect does not take a temporary file away from a running check', async () => {
  const [directory, entered, gone, result] = [tempFolder(), deferred(), deferred(), deferred()];
  const check = async (one) => {
    entered.resolve();
    await gone.promise;
    result.resolve(await one.text().catch(String));
    return true;
  };
  const schema = z.object({ f: z.file().refine(check) });
  const storage = tempStorage({ directory, threshold: 0 });
  const { port } = await listen(appOf(multipart({ schema, coerce: true, storage })));
  const socket = await openSocket(port);
  const sent = body(file('f', 'abc'));
  socket.write(requestHead(sent.length) + String(sent));
  await entered.promise;
  socket.destroy();
  await sleep(50);
  gone.resolve();
  expect(await result.promise).toBe('abc');
  await eventually(() => expect(readdirSync(directory)).toEqual([]));
});

describe('with a polyfill in globalThis.File', () => {
  /** Like jsdom's, it takes Node's Blob for text. */
  class Polyfill {
    readonly size: number;
    constructor(
      pieces,
      readonly name: string,
    ) {
      const lengths = pieces.map((one) => (Buffer.isBuffer(one) ? one : String(one)).length);
      this.size = lengths.reduce((sum, length) => sum + length, 0);
    }
    text() {
      return Promise.resolve('[object Blob]');
    }
  }
  beforeEach(() => {
    Object.assign(globalThis, { File: Polyfill });
    afterTest(() => Object.assign(globalThis, { File: NodeFile }));
  });

  test.each([
    ['in memory', () => undefined],
    ['on disk', READABLE.disk],
  ])('each validator gets its class %s', async (_title, storageIn) => {
    for (const schema of [
      z.object({ f: z.file().min(3).max(3) }),
      z.object({ f: z.instanceof(File) }),
      z.object({ f: z.instanceof(NodeFile) }),
      toStandardJsonSchema(v.object({ f: v.file() })),
    ]) {
      expect((await uploader(storageIn).upload(schema, 'f=@abc')).fields.f.size).toBe(3);
    }
  });

  test('a check never reads the name of the Blob as the content', async () => {
    const schema = z.object({ f: z.file().refine((one) => one.text()) });
    const { upload } = uploader(READABLE.disk);
    expect(await failure(upload(schema, 'f=@thirteen-byte'))).toMatchObject({ status: 500 });
  });
});
