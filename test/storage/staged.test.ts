import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import multer from 'multer';
import multipart, { diskStorage, MultipartError, multerStorage, stagedStorage } from 'partwise';
import { s3Storage } from 'partwise/s3';
import { z } from 'zod';
import { errorResponse, MockS3 } from '../../bench/storage/mock-s3';
import { gzipped } from '../../examples/recipes/gzip-storage';
import { body, deferred, failure, field, file, read } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { localS3Client } from '../support/s3';
import { appOf, eventually, listen, openSocket, post, requestHead } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

const MIB = 2 ** 20;
const LARGE = randomBytes(11 * MIB);
const byFilename = ({ filename }) => filename;

let s3, client, staging, directory;
beforeEach(async () => {
  [s3, staging, directory] = [new MockS3(), tempFolder(), tempFolder()];
  client = localS3Client(await s3.start());
  afterTest(() => (client.destroy(), s3.stop()));
});

const staged = (inner, options?) => stagedStorage(inner, { directory: staging, ...options });
const toS3 = (options?) => s3Storage({ client, bucket: 'b', key: byFilename, ...options });
const toDisk = (options?) => diskStorage({ directory, filename: byFilename, ...options });
const objects = () =>
  Object.fromEntries([...s3.objects].map(([key, { pieces }]) => [key, Buffer.concat(pieces)]));
const stagedFiles = () => [...readdirSync(staging), ...openFilesIn(staging)];
const everything = () => [
  ...stagedFiles(),
  ...readdirSync(directory),
  ...s3.objects.keys(),
  ...s3.uploads.keys(),
];
const upload = (storage, parts, options?) => read(parts, { storage, limit: '50mb', ...options });
const changing = (inner, change) => ({
  open: async (...given) => change(await inner.open(...given), ...given),
});

function onDisk(inner) {
  const view = viewOf(directory);
  const leftovers = async () => [...(await view.leftovers()), ...stagedFiles()];
  return { ...view, leftovers, storage: staged(inner) };
}

describeStorage('stagedStorage over diskStorage', () => onDisk(toDisk()));
describeStorage(
  'stagedStorage twice, with overwrite',
  () => onDisk(staged(toDisk({ overwrite: true }))),
  {
    mayReplace: true,
  },
);
describeStorage(
  'stagedStorage over s3Storage',
  () => ({
    storage: staged(toS3()),
    published: async () => objects(),
    leftovers: async () => [...s3.uploads.keys(), ...stagedFiles()],
  }),
  { isWriteOnly: true },
);

test('checks read a file before S3 hears of it, and its key uses a later field', async () => {
  const seen = [];
  const form = await upload(
    staged(toS3({ key: (_file, { fields }) => `${fields.invoice}.pdf` })),
    [file('scan', LARGE), field('invoice', ' 7')],
    {
      schema: z.object({
        invoice: z.string().trim(),
        scan: z.file().refine(async (one) => LARGE.equals(await one.bytes())),
      }),
      coerce: true,
      async validateForm({ fields: { scan } }) {
        seen.push(LARGE.equals(await scan.bytes()), 'key' in scan, s3.calls.length);
      },
    },
  );
  expect(seen).toEqual([true, false, 0]);
  expect(form.fields.scan).toMatchObject({ bucket: 'b', key: ' 7.pdf', etag: '"etag"' });
  expect([LARGE.equals(objects()[' 7.pdf']), stagedFiles()]).toEqual([true, []]);
});

test.each([
  ['the schema', { schema: z.object({ name: z.string() }) }],
  ['validateForm', { validateForm: () => false }],
  ['a limit', { maxFiles: 1 }],
])('the inner storage hears nothing of a form that %s rejects', async (_name, options) => {
  const open = jest.fn();
  await failure(upload(staged({ open }), [file('f', LARGE), file('f')], options));
  expect([open.mock.calls, stagedFiles()]).toEqual([[], []]);
});

test('a form that validateForm discards reaches no storage', async () => {
  await upload(staged(toS3()), [file('f', LARGE)], { validateForm: (form) => form.discard() });
  expect([s3.calls, everything()]).toEqual([[], []]);
});

test('without staging, the error of a check that reads from S3 names it', async () => {
  const validateForm = (form) => form.file('f').bytes();
  expect((await failure(upload(toS3(), [file('f')], { validateForm }))).message).toContain(
    'stagedStorage',
  );
});

test.each([
  ['in memory', 'small'],
  ['on disk', LARGE],
])(
  'the handler gets only what the inner storage gives, for a file staged %s',
  async (_where, content) => {
    const inS3 = (await upload(staged(toS3()), [file('f', content)])).file('f');
    for (const use of [() => inS3.stream(), () => inS3.textStream()]) {
      expect(use).toThrow('cannot read it back');
    }
    expect(() => inS3.data).toThrow('not in memory');

    const [early, late] = ['early', 'late'].map((name) => join(tempFolder(), name));
    const validateForm = (form) => form.file('f').saveTo(early);
    const one = (await upload(staged(toDisk()), [file('f', content)], { validateForm })).file('f');
    await one.saveTo(late);
    const copies = [early, late, one.path].map((path) => readFileSync(path));
    expect(copies.map((copy) => copy.equals(Buffer.from(content)))).toEqual([true, true, true]);
    expect(stagedFiles()).toEqual([]);
  },
);

test('all files are written, in order, before any is published in any storage', async () => {
  const calls = [];
  const logged = () =>
    changing(toDisk(), (entry, { filename }) => ({
      ...entry,
      write: (content) =>
        entry
          .write(content)
          .then((members) => sleep(5, members))
          .finally(() => calls.push(`write ${filename}`)),
      publish: () => (calls.push('publish'), entry.publish()),
    }));
  const storages = { a: staged(logged()), b: logged(), c: staged(logged()) };
  const storage = { open: (info, context) => storages[info.fieldName].open(info, context) };
  const form = await upload(
    storage,
    ['a1', 'b1', 'c1', 'a2'].map((name) => file(name[0], name, name)),
  );
  expect(calls).toEqual([
    'write b1',
    'write a1',
    'write c1',
    'write a2',
    ...Array(4).fill('publish'),
  ]);
  expect(form.allFiles().map(({ path }) => readFileSync(path, 'utf8'))).toEqual([
    'a1',
    'b1',
    'c1',
    'a2',
  ]);
});

test('the inner storage keeps its concurrency, and its order for equal names', async () => {
  const [allStarted, started] = [deferred(), new Set()];
  s3.interfere = ({ operation, key }) => {
    if (operation !== 'Put') return undefined;
    if (started.add(key).size === 30) allStarted.resolve();
    return allStarted.promise;
  };
  const parts = Array.from({ length: 60 }, (_, index) =>
    file('f', String(index), `n${index % 30}`),
  );
  await upload(staged(toS3({ overwrite: true })), parts);
  expect(Object.values(objects()).map(Number).sort()).toEqual(
    Array.from({ length: 30 }, (_, index) => 30 + index),
  );
});

test("S3's part size follows the file's size, and not the limit", async () => {
  await upload(staged(toS3()), [file('f', LARGE)], { limit: '1tb' });
  expect(s3.objects.get('a.txt').pieces.map(({ length }) => length / MIB)).toEqual([5, 5, 1]);
});

test('a wrapper inside transforms the stored file, and checks read the original', async () => {
  const schema = z.object({ f: z.file().refine(async (one) => (await one.text()) === 'abc') });
  const { fields } = await upload(staged(gzipped(toDisk())), [file('f', 'abc')], {
    schema,
    coerce: true,
  });
  expect([String(gunzipSync(readFileSync(fields.f.path))), await fields.f.text()]).toEqual([
    'abc',
    'abc',
  ]);
});

test('a wrapper outside that hides the request is an error, and not a lost file', async () => {
  const inner = staged(toDisk());
  const storage = {
    open: (info) => inner.open(info, { req: {}, fields: {}, signal: new AbortController().signal }),
  };
  const { code, cause } = await failure(upload(storage, [file('f', LARGE)]));
  expect([code, cause.message, everything()]).toEqual([
    'STORAGE_FAILED',
    expect.stringContaining('inside'),
    [],
  ]);
});

test('a multer engine can be staged', async () => {
  const storage = staged(
    multerStorage(multer.diskStorage({ destination: directory }), { directory: staging }),
  );
  const one = (await upload(storage, [file('f', LARGE)])).file('f');
  expect([LARGE.equals(readFileSync(one.path)), stagedFiles()]).toEqual([true, []]);
});

describe('an error from the inner storage is the same as without staging', () => {
  const mine = new Error('mine');
  const writing = (write) =>
    changing(toDisk(), (entry) => ({ ...entry, write: (content) => write(entry, content) }));
  const refusingParts = () => {
    s3.interfere = ({ operation }) =>
      operation === 'Part' ? errorResponse(403, 'AccessDenied') : undefined;
    return toS3();
  };
  test.each([
    ['a refused part', refusingParts, 'STORAGE_FAILED'],
    ['a write that throws at once', () => writing(() => Promise.reject(mine)), 'STORAGE_FAILED'],
    [
      'a write that throws after reading everything',
      () =>
        writing((entry, content) =>
          entry
            .write(content)
            .then(() => sleep(20))
            .then(() => Promise.reject(mine)),
        ),
      'STORAGE_FAILED',
    ],
    [
      'a write that rejects the content',
      () => writing(() => Promise.reject(new MultipartError('TYPE_MISMATCH'))),
      'TYPE_MISMATCH',
    ],
    [
      'a naming callback that throws',
      () => toDisk({ filename: () => Promise.reject(mine) }),
      undefined,
    ],
  ])('%s', async (_name, create, code) => {
    const errors = [];
    for (const storage of [create(), staged(create())]) {
      const { message, status, ...error } = await failure(upload(storage, [file('f', LARGE)]));
      errors.push({ message, status, code: error.code });
      expect(everything()).toEqual([]);
    }
    expect(errors).toEqual([{ ...errors[0], code }, errors[0]]);
  });
});

describe.each(['checks', 'copy'])('after a disconnect during the %s', (phase) => {
  test.each(['passes', 'fails'])(
    'a request that %s leaves a whole object or nothing',
    async (outcome) => {
      const [entered, gone, next] = [deferred(), deferred(), deferred()];
      const pause = async () => (entered.resolve(), await gone.promise, outcome === 'passes');
      let refuses = false;
      s3.interfere = ({ operation }) => {
        if (phase !== 'copy' || operation === 'Abort') return undefined;
        if (refuses) return errorResponse(403, 'AccessDenied');
        return pause().then((passes) => void (refuses = !passes));
      };
      const validateForm = () => phase !== 'checks' || pause();
      const middleware = multipart({ limit: '50mb', storage: staged(toS3()), validateForm });
      const socket = await openSocket(
        (await listen((req, res) => middleware(req, res, next.resolve))).port,
      );
      const sent = body(file('f', LARGE, 'a'), file('f', LARGE, 'b'), file('f', LARGE, 'c'));
      socket.write(Buffer.concat([Buffer.from(requestHead(sent.length)), sent]));
      await entered.promise;
      await new Promise((resolve) => socket.destroy().on('close', resolve));
      gone.resolve();
      expect((await next.promise) === undefined).toBe(outcome === 'passes');
      expect(readdirSync(staging)).toEqual([]);
      expect(everything().sort()).toEqual(outcome === 'passes' ? ['a', 'b', 'c'] : []);
      expect(Object.values(objects()).every((one) => LARGE.equals(one))).toBe(true);
    },
  );
});

test.each([
  ['a later mount rejects', {}, multipart({ maxFiles: 0 })],
  [
    'the handler fails under discardOnError',
    { discardOnError: true },
    (_req, _res, next) => next(new Error('no')),
  ],
])('the object is removed when %s', async (_name, options, later) => {
  const { url } = await listen(appOf(multipart({ storage: staged(toS3()), ...options }), later));
  expect((await post(url, body(file('f')))).status).toBeGreaterThanOrEqual(400);
  await eventually(() => expect(everything()).toEqual([]));
  expect(s3.calls.map(({ operation }) => operation)).toContain('Put');
});

test.each([
  ['1mb', 503],
  [0, 200],
])(
  'with the threshold %s, a second upload under maxMemory gets a %i',
  async (threshold, status) => {
    const [entered, released] = [deferred(), deferred()];
    const validateForm = (_form, req) =>
      req.url !== '/hold' || (entered.resolve(), released.promise);
    const storage = staged(toDisk({ filename: undefined }), { threshold });
    const { url } = await listen(
      appOf(multipart({ storage, validateForm, maxMemory: '500kb', idleTimeout: 1500 })),
    );
    const sent = body(file('f', Buffer.alloc(900_000)));
    const first = post(`${url}/hold`, sent);
    await entered.promise;
    expect(await post(url, sent)).toMatchObject({ status });
    released.resolve();
    await first;
  },
);

test('wrong arguments are reported at once', () => {
  expect(() => stagedStorage(diskStorage)).toThrow('stagedStorage() takes');
  expect(() => stagedStorage(toDisk(), { treshold: 1 })).toThrow('stagedStorage()');
});
