import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import fsPromises from 'node:fs/promises';
import { connect, createServer } from 'node:http2';
import { join } from 'node:path';
import multipart, { tempStorage } from 'partwise';
import { body, deferred, failure, file, read, TYPE } from '../support/bodies';
import { afterTest, openFilesIn, tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { appOf, eventually, listen, openSocket, post, requestHead } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

let directory, storage;
beforeEach(() => {
  directory = tempFolder();
  storage = tempStorage({ directory, threshold: 10 });
});
import { FIVE_MINUTES, shorten } from '../support/timers';

const expectEmpty = () =>
  eventually(() => expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]));
const CONTENT = 'more than the threshold';
const SENT = body(file('f', CONTENT));

describeStorage('tempStorage', () => ({ storage, ...viewOf(directory) }), { isTemporary: true });

test('the threshold is for the request as a whole, and files beyond it are private', async () => {
  const form = await read([file('a', '123456'), file('b', '12345'), file('c', '1234')], {
    storage,
  });
  expect([form.file('a').data, form.file('c').data].map(String)).toEqual(['123456', '1234']);
  expect(
    readdirSync(directory).map((name) => statSync(join(directory, name)).mode & 0o777),
  ).toEqual([0o600]);
  await form.dispose();
  await expectEmpty();
  expect((await failure(form.file('b').bytes())).message).toContain('saveTo');
});

test('files go when the response is over', async () => {
  const { url } = await listen(
    appOf(multipart({ storage }), (_req, res) =>
      res.json({ count: readdirSync(directory).length }),
    ),
  );
  expect(await post(url, SENT)).toMatchObject({ count: 1 });
  await expectEmpty();
});

test.each(['HTTP/1', 'HTTP/2'])(
  'a handler can still read after its client has left, on %s',
  async (protocol) => {
    shorten({ [FIVE_MINUTES]: 300 });
    const reached = deferred();
    const upload = multipart({ storage });
    const handler = (req, res) => upload(req, res, () => reached.resolve([req, res]));
    let client;
    if (protocol === 'HTTP/1') {
      client = await openSocket((await listen(handler)).port);
      client.write(requestHead(SENT.length) + String(SENT));
    } else {
      client = connect((await listen(undefined, createServer(handler))).url);
      afterTest(() => client.destroy());
      client.request({ ':method': 'POST', 'content-type': TYPE }).end(SENT);
    }
    const [req, res] = await reached.promise;
    client.destroy();
    await once(res, 'close');
    expect(readdirSync(directory)).toHaveLength(1);
    await eventually(() => expect(readdirSync(directory)).toEqual([]));

    const target = join(tempFolder(), 'kept');
    expect(await Promise.all([req.files.f.text(), req.files.f.text()])).toEqual([CONTENT, CONTENT]);
    if (protocol === 'HTTP/2') await req.files.f.saveTo(target);
    res.end();
    await expectEmpty();
    if (protocol === 'HTTP/2') expect(readFileSync(target, 'utf8')).toBe(CONTENT);
  },
);

test.each([false, true])(
  'saveTo moves the file, with the usual permissions (across devices: %s)',
  async (isAcross) => {
    if (isAcross) {
      jest
        .spyOn(fsPromises, 'link')
        .mockRejectedValue(Object.assign(new Error('x'), { code: 'EXDEV' }));
    }
    const folder = tempFolder();
    writeFileSync(join(folder, 'usual'), '');
    const form = await read([file('f', CONTENT)], { storage });
    await form.file('f').saveTo(join(folder, 'kept'));
    expect(readdirSync(directory)).toEqual([]);
    await form.dispose();
    expect(readFileSync(join(folder, 'kept'), 'utf8')).toBe(CONTENT);
    expect(statSync(join(folder, 'kept')).mode).toBe(statSync(join(folder, 'usual')).mode);
  },
);

test('a saveTo that fails loses nothing, and one under way outlasts the response', async () => {
  const folder = tempFolder();
  const form = await read([file('f', CONTENT)], { storage });
  await failure(form.file('f').saveTo(folder));
  await Promise.all([form.file('f').saveTo(join(folder, 'kept')), form.dispose()]);
  expect(readFileSync(join(folder, 'kept'), 'utf8')).toBe(CONTENT);
});

test("a second saveTo never gives another request's bytes", async () => {
  const folder = tempFolder();
  const [latest, archive] = [join(folder, 'latest'), join(folder, 'archive')];
  const ours = await read([file('f', CONTENT)], { storage });
  const theirs = await read([file('f', `${CONTENT}, by another`)], { storage });
  await ours.file('f').saveTo(latest);
  await theirs.file('f').saveTo(latest, { overwrite: true });
  await ours.file('f').saveTo(archive);
  expect([readFileSync(archive, 'utf8'), await ours.file('f').text()]).toEqual([CONTENT, CONTENT]);

  await theirs.file('f').saveTo(archive, { overwrite: true });
  await Promise.all([ours.dispose(), theirs.dispose()]);
  expect(openFilesIn(folder)).toEqual([]);
  expect(await theirs.file('f').text()).toBe(`${CONTENT}, by another`);
  expect((await failure(ours.file('f').text())).message).toContain('replaced');
});

test('a saved file that was written over in place is not read back', async () => {
  const path = join(tempFolder(), 'kept');
  const form = await read([file('f', CONTENT)], { storage });
  await form.file('f').saveTo(path);
  writeFileSync(path, 'other');
  expect((await failure(form.file('f').saveTo(`${path}2`))).message).toContain('replaced');
  await form.dispose();
});
