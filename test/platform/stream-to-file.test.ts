// How `diskStorage` writes a stream. The rule: the file has every byte in order, or the write fails.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { diskStorage, parse, tempStorage } from 'partwise';
import { body, chunked, deferred, failure, file, read, source } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { seededRandom } from '../support/random';

const { writev, close } = fs;

test('any chunking and any short writes give the same file', async () => {
  const directory = tempFolder();
  for (let seed = 0; seed < 30; seed++) {
    const random = seededRandom(seed);
    jest.spyOn(fs, 'writev').mockImplementation((descriptor, chunks, done) => {
      const taken = random(2) ? chunks : [Buffer.concat(chunks).subarray(0, 1 + random(300_000))];
      writev(descriptor, taken, done);
    });
    const content = randomBytes(random(3) ? random(4_000_000) : random(3));
    const storage = random(2)
      ? diskStorage({ directory })
      : tempStorage({ directory, threshold: random(2_000_000) });
    const sent = chunked(
      body(file('f', content)),
      () => 1 + random(random(5) ? 70_000 : 2_000_000),
    );
    const form = await parse(source(sent), { storage });
    expect([seed, content.equals(await form.file('f').bytes())]).toEqual([seed, true]);
    await form.discard();
  }
});

test('a slow disk pauses the upload', async () => {
  const disk = deferred();
  jest
    .spyOn(fs, 'writev')
    .mockImplementation((...given) => void disk.promise.then(() => writev(...given)));
  let received = 0;
  const onProgress = (progress) => (received = progress.received);
  const sent = source(chunked(body(file('f', Buffer.alloc(9_000_000))), 65_536));
  const reading = parse(sent, { storage: diskStorage({ directory: tempFolder() }), onProgress });
  await sleep(100);
  expect(received).toBeLessThan(2_000_000);
  disk.resolve();
  expect(fs.statSync((await reading).file('f').path).size).toBe(9_000_000);
});

const writing = (directory, chunks) => ({
  async open(...given) {
    const entry = await diskStorage({ directory }).open(...given);
    return {
      ...entry,
      write: (content) => content.toArray().then(() => entry.write(Readable.from(chunks))),
    };
  },
});

test("a wrapper's stream may give strings, and empty chunks", async () => {
  const form = await read([file('f')], {
    storage: writing(tempFolder(), ['', 'é', Buffer.alloc(0), 'a']),
  });
  expect(await form.file('f').text()).toBe('éa');
});

test.each([
  [
    'a write that takes nothing',
    () => jest.spyOn(fs, 'writev').mockImplementation((_fd, _chunks, done) => done(null, 0)),
    ['a'],
  ],
  [
    'a failed close',
    () =>
      jest
        .spyOn(fs, 'close')
        .mockImplementation((fd, done) => close(fd, () => done(new Error('EIO')))),
    ['a'],
  ],
  ['a chunk that is no bytes', jest.fn(), [{}]],
])('%s fails the request, and leaves nothing', async (_name, prepare, chunks) => {
  const directory = tempFolder();
  prepare();
  const { code } = await failure(read([file('f')], { storage: writing(directory, chunks) }));
  expect([code, fs.readdirSync(directory), openFilesIn(directory)]).toEqual([
    'STORAGE_FAILED',
    [],
    [],
  ]);
});
