// How a schema's check reads a file that is on disk.
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, tempStorage } from 'partwise';
import { z } from 'zod';
import { body, deferred, failure, field, file, read } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { startProgram } from '../support/programs';
import { appOf, eventually, listen, post } from '../support/servers';

const STORAGES = {
  diskStorage: (directory) => diskStorage({ directory }),
  tempStorage: (directory) => tempStorage({ directory, threshold: 0 }),
};

const READS = {
  arrayBuffer: (one) => one.arrayBuffer(),
  bytes: (one) => one.bytes(),
  text: (one) => one.text(),
  stream: (one) => one.stream().getReader().read(),
  'a slice of a slice': (one) => one.slice(1).slice(-1).text(),
  'the stream of a slice': (one) => new Response(one.slice(1).stream()).text(),
};

describe.each(Object.entries(STORAGES))('with %s', (name, storageIn) => {
  async function check(content, onFile, options = {}) {
    const directory = tempFolder();
    const schema = z.object({ f: z.file().refine(async (one) => (await onFile(one), true)) });
    const storage = storageIn(directory);
    const form = await read([file('f', content)], { schema, coerce: true, storage, ...options });
    await form.dispose();
    return directory;
  }

  test('a check that throws beside one that reads does not end the process', async () => {
    const { url, cwd, child } = await startProgram([
      '-e',
      `const { z } = require(${JSON.stringify(require.resolve('zod'))});
      const multipart = require(${JSON.stringify(require.resolve('../../dist'))});
      const isPdf = async (f) => (await f.slice(0, 5).text()) === '%PDF-' &&
        (await timers.promises.setTimeout(20), await f.slice(-5).text()) === '%%EOF';
      const site = z.url().refine((u) => new URL(u).protocol === 'https:');
      const schema = z.object({ doc: z.file().refine(isPdf), site });
      const storage = multipart.${name}({ directory: '.', ${name === 'tempStorage' ? 'threshold: 0' : ''} });
      const upload = multipart({ schema, coerce: true, storage });
      const server = http.createServer((req, res) =>
        upload(req, res, (error) => res.end(JSON.stringify({ message: error.message }))));
      server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`,
    ]);
    for (let count = 0; count < 5; count++) {
      const sent = body(file('doc', '%PDF- %%EOF'), field('site', 'nope'));
      expect(await post(url, sent)).toMatchObject({ message: 'Invalid URL' });
      await sleep(30);
    }
    expect([child.exitCode, readdirSync(cwd)]).toEqual([null, []]);
  });

  describe.each([
    ['thrown', () => JSON.parse('{')],
    ['found an issue', () => false],
  ])('after the schema has %s', (_how, refuse) => {
    test.each(Object.entries(READS))('a read by %s does not reject', async (_way, readFrom) => {
      let kept;
      const schema = z.object({ f: z.file().refine((one) => ((kept = one), refuse())) });
      const storage = storageIn(tempFolder());
      await failure(read([file('f', 'abc')], { schema, coerce: true, storage }));
      expect(await Promise.race([readFrom(kept), sleep(50, 'pending')])).toBe('pending');
    });
  });

  test('a request that fails during a check leaves nothing, and rejects no read', async () => {
    const [directory, entered] = [tempFolder(), deferred()];
    const schema = z.object({
      f: z.file().refine((one) => (entered.resolve(one), deferred().promise)),
    });
    const onProgress = () => entered.promise.then(() => Promise.reject(new Error('late')));
    const options = { schema, coerce: true, storage: storageIn(directory), onProgress };
    const error = await failure(read([file('f', 'abc')], options));
    expect([error.message, error.cleanupErrors, readdirSync(directory)]).toEqual([
      'late',
      undefined,
      [],
    ]);
    expect(await Promise.race([(await entered.promise).text(), sleep(50, 'pending')])).toBe(
      'pending',
    );
  });

  test('a read after an accepted form rejects, so that no handler hangs', async () => {
    let kept;
    await check('abc', (one) => (kept = one));
    expect(await failure(kept.text())).toMatchObject({ name: 'NotReadableError' });
  });

  test.each([0, 1, 256 * 1024, 700_001])(
    'every way of reading gives all %i bytes',
    async (size) => {
      const content = randomBytes(size);
      const results = [];
      await check(content, async (one) => {
        const reader = one.stream().getReader({ mode: 'byob' });
        const chunks = [];
        for (let next; !(next = await reader.read(new Uint8Array(100_000))).done;) {
          chunks.push(next.value);
        }
        const form = new FormData();
        form.set('f', one);
        results.push(
          Buffer.concat(chunks),
          await one.bytes(),
          await new Response(one.stream()).arrayBuffer(),
          await new Blob([one]).arrayBuffer(),
          await form.get('f').arrayBuffer(),
        );
      });
      expect(results.map((one) => content.equals(Buffer.from(one)))).toEqual(Array(5).fill(true));
    },
  );

  test('a check may stop reading early, and its descriptor goes with the response', async () => {
    const directory = tempFolder();
    const onError = jest.fn();
    const hasHeader = async (one) => {
      const input = Readable.fromWeb(one.stream()).on('error', onError);
      for await (const line of createInterface({ input })) return line === 'id,name';
    };
    const schema = z.object({ f: z.file().refine(hasHeader) });
    const { url } = await listen(
      appOf(multipart({ schema, coerce: true, storage: storageIn(directory) })),
    );
    const sent = body(file('f', `id,name\n${`1,${'a'.repeat(99)}\n`.repeat(30_000)}`));
    for (let count = 0; count < 5; count++) expect((await post(url, sent)).status).toBe(200);
    await eventually(() => expect(openFilesIn(directory)).toEqual([]));
    expect(onError).not.toHaveBeenCalled();
  });

  test('a stream that a transform hands on is whole, and stalls after the form is disposed of', async () => {
    const content = randomBytes(1_000_000);
    const schema = z.object({ f: z.file().transform((one) => [one.stream(), one.stream()]) });
    const form = await read([file('f', content)], {
      schema,
      coerce: true,
      storage: storageIn(tempFolder()),
    });
    const [early, late] = form.fields.f;
    await form.discard();
    expect(content.equals(Buffer.from(await new Response(early).arrayBuffer()))).toBe(true);
    await form.dispose();
    expect(await Promise.race([late.getReader().read(), sleep(50, 'pending')])).toBe('pending');
  });

  test.each(Object.entries(READS))(
    'two reads by %s that fail are one STORAGE_FAILED',
    async (_way, readFrom) => {
      const [directory, onSettled] = [tempFolder(), jest.fn()];
      const readRemoved = async (one) => {
        for (const name of readdirSync(directory)) rmSync(join(directory, name));
        return readFrom(one).then(onSettled, onSettled);
      };
      const schema = z.object({ f: z.array(z.file().refine(readRemoved)) });
      const options = { schema, coerce: true, storage: storageIn(directory) };
      const error = await failure(read([file('f', 'abc'), file('f', 'abc')], options));
      await sleep(20);
      expect([error.code, error.cause.code, onSettled.mock.calls]).toEqual([
        'STORAGE_FAILED',
        'ENOENT',
        [],
      ]);
    },
  );

  test('a stream that is read in part, or cancelled, holds no descriptor', async () => {
    const directory = await check(randomBytes(2_000_000), async (one) => {
      await one.stream().getReader().read();
      const reader = one.stream().getReader();
      await Promise.all([reader.read(), reader.cancel()]);
    });
    await eventually(() => expect(openFilesIn(directory)).toEqual([]));
  });
});

test.each([
  ['memory', () => undefined],
  ["tempStorage's memory", () => tempStorage()],
  ...Object.entries(STORAGES),
])('in %s, a slice rounds its offsets as the File API does', async (_name, storageIn) => {
  const slicesOf = (one) =>
    [
      one.slice(0, one.size / 3),
      one.slice(0.5, 2.5),
      one.slice(1.5, 3.5),
      one.slice(-2.6),
      one.slice(-0.4, NaN),
      one.slice(7, Infinity),
      one.slice(5, 2),
      one.slice(1.2).slice('1', 2.7).slice(0.6),
    ].map((slice) => slice.text());
  let texts;
  const schema = z.object({
    f: z.file().refine(async (one) => (texts = await Promise.all(slicesOf(one)))),
  });
  await read([file('f', '0123456789')], { schema, coerce: true, storage: storageIn(tempFolder()) });
  expect(texts).toEqual(['012', '01', '23', '789', '', '789', '', '3']);
});
