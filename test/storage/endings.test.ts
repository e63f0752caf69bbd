// What is left of a request's files after each way in which it can end.
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, multerStorage, parse, tempStorage } from 'partwise';
import { body, deferred, failure, file, read, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { startProgram } from '../support/programs';
import { appOf, eventually, listen, openSocket, post, requestHead } from '../support/servers';

const whole = (sent) => Buffer.concat([Buffer.from(requestHead(sent.length)), sent]);

describe('discardOnError', () => {
  const MOUNTS = {
    'the first mount': (storage) => [multipart({ storage, discardOnError: true })],
    'a later mount': (storage) => [multipart({ storage }), multipart({ discardOnError: true })],
    'no mount': (storage) => [multipart({ storage })],
  };

  test.each(Object.entries(MOUNTS))('on %s', async (name, mountsFor) => {
    for (const status of [200, 302, 399, 400, 403, 500]) {
      const directory = tempFolder();
      const handler = (_req, res) => res.status(status).json({});
      const { url } = await listen(appOf(...mountsFor(diskStorage({ directory })), handler));
      await post(url, body(file('a'), file('b')));
      const isKept = status < 400 || name === 'no mount';
      if (isKept) await sleep(30);
      await eventually(() => expect(readdirSync(directory)).toHaveLength(isKept ? 2 : 0));
    }
  });

  test.each([
    [200, 1],
    [500, 0],
  ])('after a disconnect, it waits for the status %d', async (status, count) => {
    const [directory, entered] = [tempFolder(), deferred()];
    const upload = multipart({ storage: diskStorage({ directory }), discardOnError: true });
    const socket = await openSocket(
      (await listen(appOf(upload, (_req, res) => entered.resolve(res)))).port,
    );
    socket.write(whole(body(file('f'))));
    const res = await entered.promise;
    socket.destroy();
    await once(res, 'close');
    await sleep(30);
    expect(readdirSync(directory)).toHaveLength(1);
    res.status(status).end();
    await sleep(30);
    await eventually(() => expect(readdirSync(directory)).toHaveLength(count));
  });

  test('a failed removal is a process warning', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
    const entry = {
      write: (content) => content.toArray(),
      remove: () => Promise.reject(new Error('stuck')),
    };
    const upload = multipart({ storage: { open: () => entry }, discardOnError: true });
    await post(
      (await listen(appOf(upload, (_req, _res, next) => next(new Error('later'))))).url,
      body(file('f')),
    );
    await eventually(() => expect(warn.mock.calls).toMatchObject([[{ name: 'PartwiseWarning' }]]));
  });

  test('is no option of parse', async () => {
    expect((await failure(parse(source(body()), { discardOnError: true }))).message).toContain(
      'no option',
    );
  });
});

test('a slow engine can still finish after the client has left', async () => {
  const [directory, called, next] = [tempFolder(), deferred(), deferred()];
  const [gate, texts] = [deferred(), []];
  const engine = {
    async _handleFile(_req, { stream }, done) {
      called.resolve();
      await gate.promise;
      done(null, void texts.push(String(Buffer.concat(await stream.toArray()))));
    },
    _removeFile: jest.fn(),
  };
  const upload = multipart({ storage: multerStorage(engine, { directory, threshold: 0 }) });
  const socket = await openSocket(
    (await listen((req, res) => upload(req, res, next.resolve))).port,
  );
  socket.write(whole(body(file('f', 'one'), file('f', 'two'))));
  await called.promise;
  await once(socket.destroy(), 'close');
  expect(readdirSync(directory)).toHaveLength(2);
  gate.resolve();
  expect([await next.promise, texts]).toEqual([undefined, ['one', 'two']]);
  expect(readdirSync(directory)).toEqual([]);
});

test.each([
  "partwise({ storage: partwise.diskStorage({ directory: '.' }) })",
  "partwise({ storage: partwise.diskStorage({ directory: '.', filename: (one) => one.filename }) })",
  "partwise({ storage: partwise.tempStorage({ directory: '.', threshold: 0 }) })",
  "multer({ dest: '.' }).any()",
])('process.exit() removes the open files of %s', async (middleware) => {
  const { url, cwd, child, exited } = await startProgram([
    '-e',
    `const partwise = require(${JSON.stringify(require.resolve('../../dist'))});
    const multer = require(${JSON.stringify(require.resolve('../../dist/drop-in'))});
    const upload = ${middleware};
    const before = process.listenerCount('exit');
    const server = http.createServer((req, res) =>
      req.method === 'PUT'
        ? res.end(JSON.stringify({ listeners: process.listenerCount('exit') - before }))
        : upload(req, res, () => res.end('{}')));
    process.on('SIGTERM', () => process.exit());
    server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`,
  ]);
  await post(url, body(file('f', 'done', 'done')));
  await eventually(async () => expect((await post(url, '', {}, 'PUT')).listeners).toBe(0));
  const finished = readdirSync(cwd);

  const socket = await openSocket(Number(new URL(url).port));
  socket.write(`${requestHead(9999)}${String(file('f', 'a', 'a'))}${String(file('f', 'b', 'b'))}`);
  await eventually(() => expect(readdirSync(cwd)).toHaveLength(finished.length + 2));
  child.kill();
  await exited;
  // partwise/multer renames each file as soon as it is complete.
  const left = readdirSync(cwd).filter((name) => !finished.includes(name));
  expect(
    middleware.startsWith('multer') ? left.filter((name) => name.startsWith('.')) : left,
  ).toEqual([]);
});

describe('a file is staged where it will stay', () => {
  const group =
    process.getuid?.() === 0 ? 4321 : process.getgroups?.().find((one) => one !== process.getgid());
  const withGroup = group === undefined ? test.skip : test;
  function sharedFolder(parent) {
    const folder = join(parent, 'shared');
    mkdirSync(folder);
    chownSync(folder, -1, group);
    chmodSync(folder, 0o2775);
    return folder;
  }

  withGroup.each([100_000, 2_000_000])("saveTo gives %d bytes the folder's group", async (size) => {
    const path = join(sharedFolder(tempFolder()), 'a');
    const form = await read([file('f', Buffer.alloc(size))], { storage: tempStorage() });
    await form.file('f').saveTo(path, { overwrite: true });
    await form.dispose();
    expect(statSync(path).gid).toBe(group);
  });

  withGroup.each(['shared/a', 'shared/new/a'])(
    "diskStorage gives %s the subfolder's group",
    async (name) => {
      const directory = tempFolder();
      sharedFolder(directory);
      const form = await read([file('f')], {
        storage: diskStorage({ directory, filename: () => name }),
      });
      expect(statSync(form.file('f').path).gid).toBe(group);
    },
  );

  test('but never behind a symbolic link that leads outside', async () => {
    const [directory, outside] = [tempFolder(), tempFolder()];
    symlinkSync(outside, join(directory, 'link'));
    const validateForm = jest.fn();
    const storage = diskStorage({ directory, filename: () => 'link/new/a' });
    expect((await failure(read([file('f')], { storage, validateForm }))).cause.message).toContain(
      'symbolic link',
    );
    expect([validateForm.mock.calls, readdirSync(outside)]).toEqual([[], []]);
  });
});

test('the error says that a name is taken, or too long', async () => {
  const directory = tempFolder();
  const send = (name) =>
    read([file('f')], { storage: diskStorage({ directory, filename: () => name }) });
  await send('a');
  expect((await failure(send('a'))).message).toMatch(/taken.*overwrite/);
  for (const name of ['a'.repeat(300), `${'a'.repeat(300)}/b`]) {
    expect((await failure(send(name))).message).toContain('too long');
  }
  expect(readdirSync(directory)).toEqual(['a']);
});

test.each([
  ['overwrite', (directory) => diskStorage({ directory, filename: () => 'a', overwrite: true })],
  ['saveTo from memory', () => undefined],
  ['saveTo from the disk', () => tempStorage({ threshold: 0 })],
])('%s keeps the mode and the owner of the file that it replaces', async (name, storageIn) => {
  const directory = tempFolder();
  const path = join(directory, 'a');
  writeFileSync(path, 'old');
  if (process.getuid?.() === 0) chownSync(path, 1234, 4321);
  chmodSync(path, 0o4640);
  const { uid, gid } = statSync(path);
  const form = await read([file('f', 'newer')], { storage: storageIn(directory) });
  if (name !== 'overwrite') await form.file('f').saveTo(path, { overwrite: true });
  await form.dispose();
  expect(statSync(path)).toMatchObject({ uid, gid, mode: 0o100640, size: 5 });
});
