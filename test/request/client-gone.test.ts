// A client that closes after its last byte has sent a complete upload.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect, createServer } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import multer from 'multer';
import multipart, { diskStorage, multerStorage, parse, stagedStorage, tempStorage } from 'partwise';
import { z } from 'zod';
import { body, deferred, failure, field, file, TYPE } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { eventually, listen, openSocket, requestHead } from '../support/servers';
import { FIVE_MINUTES, shorten } from '../support/timers';

const hang = () => new Promise<never>(() => undefined);

/** Sends a whole request and closes. Gives what the last mount passed to `next`, and the request. */
async function sendAndClose(mounts, sent, before = () => Promise.resolve()) {
  const outcome = deferred();
  const { port } = await listen(async (req, res) => {
    await before();
    let error;
    for (const mount of mounts) error ??= await new Promise((next) => mount(req, res, next));
    outcome.resolve({ error, req, res });
  });
  (await openSocket(port)).end(Buffer.concat([Buffer.from(requestHead(sent.length)), sent]));
  return outcome.promise;
}

describe('the upload is kept', () => {
  const isWhole = async (one) => (
    await sleep(20),
    (await one.slice(0, 4).arrayBuffer()).byteLength === 4
  );
  const slow = (storage) => ({ open: (...given) => sleep(30).then(() => storage.open(...given)) });
  const staged = (inner) => stagedStorage(inner, { directory: tempFolder(), threshold: 0 });
  const SETUPS = {
    'stagedStorage and a check of the first bytes': (directory) => ({
      storage: staged(diskStorage({ directory })),
      schema: z.object({ f: z.array(z.file().refine(isWhole)) }),
      coerce: true,
    }),
    'stagedStorage around multerStorage': (destination) => ({
      storage: staged(multerStorage(multer.diskStorage({ destination }), { threshold: 0 })),
    }),
    'a storage that is slower than the client': (directory) => ({
      storage: slow(diskStorage({ directory })),
    }),
    'an async limitsFor': (directory) => ({
      storage: diskStorage({ directory }),
      limitsFor: () => sleep(30),
    }),
  };

  describe.each(Object.entries(SETUPS))('with %s', (_name, optionsFor) => {
    test.each([10, 9000, 130_000, 700_000])('and two files of %i bytes', async (size) => {
      const content = randomBytes(size);
      const sent = body(file('f', content), file('f', content));
      const { error, req } = await sendAndClose([multipart(optionsFor(tempFolder()))], sent);
      expect(error).toBeUndefined();
      expect(req.files.f.map(({ path }) => content.equals(readFileSync(path)))).toEqual([
        true,
        true,
      ]);
    });
  });

  test('behind slow middleware', async () => {
    const { error, req } = await sendAndClose([multipart()], body(field('a', '1')), () =>
      sleep(50),
    );
    expect([error, req.fields]).toEqual([undefined, { a: '1' }]);
  });

  test('with its names, and no descriptor, until the response is over', async () => {
    const directory = tempFolder();
    const upload = multipart({ storage: tempStorage({ directory, threshold: 0 }) });
    const { res } = await sendAndClose([upload], body(...Array(100).fill(file('f'))));
    await sleep(30);
    expect([readdirSync(directory).length, openFilesIn(directory)]).toEqual([100, []]);
    res.end();
    await eventually(() => expect(readdirSync(directory)).toEqual([]));
  });
});

describe('five minutes without progress', () => {
  const withEntry = (storage, changes) => ({
    open: async (...given) => {
      const entry = await storage.open(...given);
      return { ...entry, ...changes(entry) };
    },
  });
  const HANGS = {
    limitsFor: (storage) => [{ storage, limitsFor: hang }],
    filterFile: (storage) => [
      { storage, filterFile: ({ fieldName }) => fieldName === 'f' || hang() },
    ],
    validateForm: (storage) => [{ storage, validateForm: hang }],
    'validateForm, in memory': () => [{ validateForm: hang }],
    'a check': (storage) => [
      { storage, files: { f: {}, g: {} }, schema: z.object({}).refine(hang) },
    ],
    'a later mount': (storage) => [{ storage }, { validateForm: hang }],
    write: (storage) => [
      { storage: withEntry(storage, (entry) => ({ write: (one) => entry.write(one).then(hang) })) },
    ],
    publish: (storage) => [{ storage: withEntry(storage, () => ({ publish: hang })) }],
  };

  test.each(Object.entries(HANGS))(
    'in %s fail the request, and its temporary files go',
    async (_name, mountsFor) => {
      const timers = shorten({ [FIVE_MINUTES]: 100, 5000: 100 });
      const directory = tempFolder();
      const mounts = mountsFor(tempStorage({ directory, threshold: 0 })).map((one) =>
        multipart(one),
      );
      const { error } = await sendAndClose(mounts, body(file('f'), file('g')));
      expect(error).toMatchObject({ code: 'REQUEST_ABORTED' });
      await eventually(() =>
        expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]),
      );
      expect(timers[0].hasRef()).toBe(false);
    },
  );

  test("abort the signal, publish no more, and remove a storage's file when its call settles", async () => {
    shorten({ [FIVE_MINUTES]: 50, 5000: 50 });
    const [directory, gate, calls, signals] = [tempFolder(), deferred(), [], []];
    const storage = withEntry(diskStorage({ directory }), (entry) => ({
      publish: () => (calls.push('publish'), gate.promise.then(() => entry.publish())),
      commit: () => calls.push('commit'),
    }));
    const filterFile = (_file, { signal }) => signals.push(signal);
    const { error } = await sendAndClose(
      [multipart({ storage, filterFile })],
      body(file('f'), file('g')),
    );
    expect([error.code, signals[0].reason]).toEqual(['REQUEST_ABORTED', error]);
    gate.resolve();
    await eventually(() => expect(readdirSync(directory)).toEqual([]));
    expect(calls).toEqual(['publish']);
  });

  test('do not pass while a storage takes bytes, or during commit', async () => {
    shorten({ [FIVE_MINUTES]: 400 });
    const readSlowly = async (stream) => {
      while (stream.read(100_000) ?? !stream.readableEnded) await sleep(40);
      return {};
    };
    const engine = {
      _handleFile: (_req, { stream }, done) => void readSlowly(stream).then(() => done(null, {})),
      _removeFile: jest.fn(),
    };
    const own = {
      open: () => ({ write: readSlowly, remove: jest.fn(), commit: () => sleep(600) }),
    };
    const sent = body(file('f', Buffer.alloc(2_000_000)));
    for (const storage of [stagedStorage(own), multerStorage(engine)]) {
      expect((await sendAndClose([multipart({ storage })], sent)).error).toBeUndefined();
    }
  });

  test('do not begin while the client is connected, and count on HTTP/2', async () => {
    const timers = shorten({ [FIVE_MINUTES]: 20 });
    const [entered, next] = [deferred(), deferred()];
    const upload = multipart({ validateForm: () => new Promise(entered.resolve) });
    const client = connect(
      (
        await listen(
          undefined,
          createServer((req, res) => upload(req, res, next.resolve)),
        )
      ).url,
    );
    afterTest(() => client.destroy());
    client.request({ ':method': 'POST', 'content-type': TYPE }).end(body(field('a')));
    await entered.promise;
    expect(timers).toEqual([]);
    client.destroy();
    await once(client, 'close');
    expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
  });

  test("count from the abort of a Fetch request's signal", async () => {
    shorten({ [FIVE_MINUTES]: 20 });
    const client = new AbortController();
    const init = {
      method: 'POST',
      body: body(field('a')),
      headers: { 'content-type': TYPE },
      signal: client.signal,
    };
    const validateForm = () => (client.abort(), hang());
    const error = await failure(parse(new Request('http://localhost', init), { validateForm }));
    expect(error.code).toBe('REQUEST_ABORTED');
  });
});
