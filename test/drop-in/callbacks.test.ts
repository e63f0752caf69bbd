// What real apps do in their callbacks and engines. Most of it runs against multer too.
import { createHash, randomUUID } from 'node:crypto';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import real from 'multer';
import ours from 'partwise/multer';
import { buildFolder, serving, writeProgram } from '../docs/snippets';
import { body, field, file } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { begin, BOTH, byOriginalName, contentsOf, run } from '../support/drop-in';
import { startProgram } from '../support/programs';
import { eventually, listen, openSocket, post, requestHead } from '../support/servers';

const byTime = (_req, _one, done) => done(null, String(Date.now()));
const later = (answer) => (_req, _one, done) => void setImmediate(() => done(null, answer));
const photos = Array.from({ length: 12 }, (_, index) => file('f', String(index), `${index}.png`));
const sorted = (folder) => Object.values(contentsOf(folder)).sort();

const abortApp = writeProgram(
  join(buildFolder('drop-in-abort'), 'app.mjs'),
  `import { unlink } from 'node:fs';
  import express from 'express';
  const { default: multer } = await import(process.env.LIBRARY);
  const cleanUp = (req, file, path) => {
    req.on('aborted', () => {
      file.stream.on('end', () => path && unlink(path, (error) => { if (error) throw error; }));
      file.stream.emit('end');
    });
    console.log('arriving');
  };
  const named = (then) => multer.diskStorage({
    destination: 'uploads',
    filename: (req, file, cb) => (cb(null, 'a'), then?.(req, file, 'uploads/a')),
  });
  const filter = (path) => (req, file, cb) => (cb(null, true), cleanUp(req, file, path));
  const options = {
    filename: { storage: named(cleanUp) },
    'filename, too large': { storage: named(cleanUp), limits: { fileSize: 10 } },
    filter: { storage: named(), fileFilter: filter('uploads/a') },
    'filter, in memory': { fileFilter: filter() },
  }[process.env.PLACE];
  const app = express()
    .use(multer(options).any(), (req, res) => res.json(console.log('accepted')))
    .use((error, req, res, next) => res.json(console.log('rejected')));
  ${serving('app')}`,
);

describe.each(BOTH)('%s', (library, multer) => {
  const firstFreeName = (destination) =>
    multer.diskStorage({
      destination,
      filename(_req, _one, done) {
        let name = 'a.png';
        for (let count = 1; existsSync(join(destination, name)); count++) name = `a-${count}.png`;
        done(null, name);
      },
    });

  test('a name that an arriving upload has is not free', async () => {
    const folder = tempFolder();
    const upload = multer({ storage: firstFreeName(folder) }).any();
    const first = begin(upload);
    first.req.write(file('f', 'one'));
    await eventually(() => expect(readdirSync(folder)).toEqual(['a.png']));
    await run(upload, file('f', 'two'));
    first.req.end(body());
    await first.done;
    expect(contentsOf(folder)).toEqual({ 'a.png': 'one', 'a-1.png': 'two' });
  });

  test('nor is that of an earlier file of the request', async () => {
    const folder = tempFolder();
    const upload = multer({ storage: firstFreeName(folder) }).any();
    const { url } = await listen((req, res) =>
      upload(req, res, (error) => res.end(JSON.stringify({ error }))),
    );
    const contents = ['1', '2', '3'].map((digit) => digit.repeat(300_000));
    expect(await post(url, body(...contents.map((one) => file('f', one))))).toEqual({
      status: 200,
    });
    expect(sorted(folder)).toEqual(contents);
  });

  // multer's own unlink races with the app's, so under load it fails the others itself.
  const onDisk = library === 'multer' ? [] : ['filename', 'filter'];
  test.each([...onDisk, 'filename, too large', 'filter, in memory'])(
    "the app's own cleanup after a disconnect works in the %s",
    async (PLACE) => {
      const { url, cwd, output, child } = await startProgram([abortApp], {
        LIBRARY: library,
        PLACE,
      });
      const socket = await openSocket(Number(new URL(url).port));
      socket.write(`${requestHead(99_999)}${String(file('f', 'x'.repeat(1000)))}`);
      await eventually(() => expect(output()).toContain('arriving'));
      await sleep(50);
      socket.destroy();
      await eventually(() => expect(output()).toContain('rejected'));
      await post(url, body(field('a'))).catch(() => undefined);
      expect([child.exitCode, output()]).toEqual([null, expect.not.stringContaining('ENOENT')]);
      expect(readdirSync(join(cwd, 'uploads'))).toEqual([]);
    },
  );

  test('a filter sees file.stream once it has accepted the file', async () => {
    let size = 0;
    const fileFilter = (_req, one, done) => {
      done(null, true);
      one.stream.on('data', (chunk) => (size += chunk.length));
    };
    const { req } = await run(multer({ fileFilter }).single('f'), file('f', 'abc'));
    expect([size, String(req.file.buffer)]).toEqual([3, 'abc']);
  });

  describe.each([
    ['without a filter', undefined],
    ['behind an async filter', later(true)],
  ])('%s', (_how, fileFilter) => {
    const expected = Object.fromEntries(photos.map((_, index) => [`${index}.png`, String(index)]));

    test('an engine may give one file to two disk engines', async () => {
      const folders = [tempFolder(), tempFolder()];
      const [first, second] = folders.map((folder) => byOriginalName(folder, multer));
      const storage = {
        _handleFile(req, one, done) {
          let left = 2;
          const onStored = (error, info) => --left === 0 && done(error, info);
          first._handleFile(req, one, onStored);
          second._handleFile(req, one, onStored);
        },
        _removeFile: (_req, _one, done) => done(),
      };
      await run(multer({ storage, fileFilter }).any(), ...photos);
      expect(folders.map(contentsOf)).toEqual([expected, expected]);
    });

    test('an engine may hash a file and then call the disk engine', async () => {
      const folder = tempFolder();
      const storage = byOriginalName(folder, multer);
      const handleFile = storage._handleFile.bind(storage);
      storage._handleFile = (req, one, done) => {
        const hash = createHash('md5');
        one.stream.on('data', (chunk) => hash.update(chunk));
        handleFile(req, one, (error, info) => done(error, { ...info, md5: hash.digest('hex') }));
      };
      const { req } = await run(multer({ storage, fileFilter }).any(), ...photos);
      expect(contentsOf(folder)).toEqual(expected);
      expect(req.files[1].md5).toBe('c4ca4238a0b923820dcc509a6f75849b');
    });
  });

  test.each([
    ['an async destination', (folder) => ({ destination: later(folder) })],
    ['an async filter', (destination) => ({ destination, fileFilter: later(true) })],
    [
      'a filter that awaits a promise',
      (destination) => ({
        destination,
        fileFilter: (_req, _one, done) => queueMicrotask(() => done(null, true)),
      }),
    ],
  ])('filename sees a later field of the chunk after %s', async (_after, optionsFor) => {
    const { destination, fileFilter } = optionsFor(tempFolder()) as Record<string, never>;
    const filename = (req, one, done) => done(null, `${req.body.album}-${one.originalname}`);
    const upload = multer({ storage: multer.diskStorage({ destination, filename }), fileFilter });
    const { req } = await run(upload.any(), ...photos, field('album', 'trip'));
    expect(req.files.map((one) => one.filename)).toEqual(photos.map((_, at) => `trip-${at}.png`));
  });

  test.each([
    ['at once', (answer) => answer()],
    ['later', setImmediate],
  ])("a filename that answers %s never sees the next file's field", async (_when, schedule) => {
    const filename = jest.fn((req, one, done) => {
      const name = `${[req.body.who].flat().at(-1)}-${one.originalname}`;
      schedule(() => done(null, name));
    });
    const storage = multer.diskStorage({ destination: tempFolder(), filename });
    const parts = photos.flatMap((photo, at) => [field('who', `user${at}`), photo]);
    const { req } = await run(multer({ storage }).any(), ...parts);
    expect(req.files.map((one) => one.filename)).toEqual(
      photos.map((_, at) => `user${at}-${at}.png`),
    );
    expect(filename).toHaveBeenCalledTimes(photos.length);
  });

  test('null and false mean the default folder and name', async () => {
    const storage = multer.diskStorage({ destination: null, filename: false } as never);
    const { req } = await run(multer({ storage }).single('f'), file('f'));
    afterTest(() => rmSync(req.file.path));
    expect(req.file).toMatchObject({
      destination: tmpdir(),
      filename: expect.stringMatching(/^[\da-f]{32}$/),
    });
  });

  test('an app may wrap the filter that it did not set', async () => {
    const upload = multer() as ReturnType<typeof multer> & { fileFilter };
    const inner = upload.fileFilter;
    upload.fileFilter = (req, one, done) =>
      one.fieldname === 'no' ? done(null, false) : inner(req, one, done);
    const { req } = await run(upload.any(), file('no'), file('yes'));
    expect(req.files).toMatchObject([{ fieldname: 'yes' }]);
  });
});

test.each(['destination', 'filename'])(
  'a %s that answers after its error is ignored',
  async (step) => {
    const folder = tempFolder();
    const broken = (_req, _one, done) => {
      done(new Error('mine'));
      done(null, step === 'filename' ? 'a' : folder);
    };
    const storage = ours.diskStorage({ destination: folder, [step]: broken });
    const { error } = await run(ours({ storage }).any(), file('f', Buffer.alloc(300_000)));
    expect([error.message, readdirSync(folder), openFilesIn(folder)]).toEqual(['mine', [], []]);
  },
);

test('an `end` that the app emits does not complete a file', async () => {
  const folder = tempFolder();
  for (const storage of [ours.memoryStorage(), byOriginalName(folder)]) {
    const fileFilter = (_req, one, done) => {
      done(null, true);
      one.stream.once('data', () => setImmediate(() => one.stream.emit('end')));
    };
    const { req, done } = begin(ours({ storage, fileFilter }).any());
    req.write(file('f', 'the beginning').subarray(0, -2));
    await sleep(20);
    req.end(`and the rest\r\n${String(body())}`);
    expect((await done).error).toMatchObject({ code: 'STREAM_DESTROYED' });
  }
  expect(readdirSync(folder)).toEqual([]);
});

test('a file whose beginning another reader took is an error', async () => {
  const folder = tempFolder();
  const destination = (_req, one, done) => one.stream.on('data', later(folder).bind(0, 0, 0, done));
  const { error } = await run(
    ours({ storage: ours.diskStorage({ destination }) }).any(),
    file('f'),
  );
  expect([error.message, readdirSync(folder)]).toEqual([expect.stringContaining('beginning'), []]);
});

describe('names from Date.now()', () => {
  const userId = 'a1'.repeat(12);

  test.each([
    ['its own engine', (destination) => ours.diskStorage({ destination, filename: byTime })],
    ['another engine', (destination) => real.diskStorage({ destination, filename: byTime })],
    [
      'a folder that takes a while',
      (folder) => ours.diskStorage({ destination: later(folder), filename: byTime }),
    ],
    [
      "a user's id in the name",
      (destination) =>
        ours.diskStorage({
          destination,
          filename: (_req, _one, done) => done(null, `${userId}-${Date.now()}`),
        }),
    ],
  ])('do not collide with %s', async (_name, engineIn) => {
    const folder = tempFolder();
    expect((await run(ours({ storage: engineIn(folder) }).any(), ...photos)).error).toBeUndefined();
    expect(new Set(sorted(folder)).size).toBe(12);
  });

  test('lose no byte to a reader that an async filter starts', async () => {
    const destination = tempFolder();
    let seen = '';
    const fileFilter = (_req, one, done) =>
      setImmediate(() => {
        done(null, true);
        one.stream.on('data', (chunk) => (seen += String(chunk))).resume();
      });
    const storage = ours.diskStorage({ destination, filename: byTime });
    await run(ours({ storage, fileFilter }).any(), ...photos);
    const contents = photos.map((_, at) => String(at));
    expect([sorted(destination), seen]).toEqual([contents.toSorted(), contents.join('')]);
  });

  test.each([
    ['no filter', undefined],
    ['an async filter', later(true)],
  ])('do not collide between requests, with %s', async (_with, fileFilter) => {
    const destination = tempFolder();
    const send = (index) => {
      const storage = ours.diskStorage({ destination, filename: byTime });
      return run(ours({ storage, fileFilter }).single('f'), file('f', String(index)));
    };
    await Promise.all(Array.from({ length: 60 }, (_, index) => send(index)));
    expect(new Set(sorted(destination)).size).toBe(60);
  });

  test('fail the request under a frozen clock, and do not hang', async () => {
    const destination = tempFolder();
    jest.useFakeTimers({ doNotFake: ['nextTick'] });
    afterTest(() => jest.useRealTimers());
    const storage = ours.diskStorage({ destination, filename: byTime });
    expect((await run(ours({ storage }).any(), ...photos)).error).toMatchObject({ status: 400 });
    expect(readdirSync(destination)).toEqual([]);
  });
});

test.each([
  ["the client's own", (one) => one.originalname],
  ['a UUID', (one) => `${randomUUID()}-${one.originalname}`],
])('names that are %s cause no wait', async (_what, nameOf) => {
  jest.spyOn(Date, 'now').mockReturnValue(Date.now());
  const timers = jest.spyOn(globalThis, 'setTimeout');
  const filename = (_req, one, done) => done(null, nameOf(one));
  for (const { diskStorage } of [ours, real]) {
    const storage = diskStorage({ destination: tempFolder(), filename });
    expect((await run(ours({ storage }).any(), ...photos)).req.files).toHaveLength(12);
  }
  expect(timers).not.toHaveBeenCalled();
});
