// What becomes of the streams that a hook has opened, once partwise has failed the request.
import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { PassThrough, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, stagedStorage, tempStorage } from 'partwise';
import { gzipped } from '../../examples/recipes/gzip-storage';
import { body, failure, file, read } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { appOf, eventually, listen, post } from '../support/servers';
import { shorten } from '../support/timers';

const CONTENT = randomBytes(1_000_000).toString('hex');
const STORAGES = {
  diskStorage: (directory) => diskStorage({ directory }),
  tempStorage: (directory) => tempStorage({ directory, threshold: 0 }),
  stagedStorage: (directory) => stagedStorage(diskStorage({ directory }), { directory }),
  'a wrapper': (directory) => gzipped(diskStorage({ directory })),
};

function eventsOf(stream) {
  const events = [];
  for (const name of ['end', 'error', 'close']) stream.on(name, () => events.push(name));
  return events;
}

describe.each(Object.entries(STORAGES))('with %s', (_name, storageIn) => {
  describe.each(['stream', 'textStream'])('a %s()', (method) => {
    async function reject(onFile) {
      const directory = tempFolder();
      const validateForm = async (form) => (await onFile(form.file('f')), false);
      await failure(read([file('f', CONTENT)], { storage: storageIn(directory), validateForm }));
      return directory;
    }

    test('that has stalled is closed, and its readers hear nothing', async () => {
      shorten({ 5000: 150 });
      const [heard, unread] = [[], []];
      const directory = await reject((one) => {
        const [piped, pipelined, iterated] = [one[method](), one[method](), one[method]()];
        heard.push(eventsOf(piped), eventsOf(pipelined), eventsOf(iterated));
        piped.pipe(new PassThrough());
        void pipeline(pipelined, new PassThrough()).finally(() => heard.push('settled'));
        unread.push(one[method]());
        return iterated[Symbol.asyncIterator]().next();
      });
      await eventually(() =>
        expect([readdirSync(directory), openFilesIn(directory)]).toEqual([[], []]),
      );
      await sleep(200);
      expect(await Promise.race([unread[0].toArray(), sleep(30, 'pending')])).toBe('pending');
      expect(heard).toEqual([[], [], []]);
    });

    test('that goes on, however slowly, gets to its end', async () => {
      shorten({ 5000: 400 });
      const chunks = [];
      const quarantine = new Writable({
        write: (chunk, _encoding, done) => (
          chunks.push(chunk),
          setTimeout(done, chunk.length / 3000)
        ),
      });
      let copying;
      await reject((one) => void (copying = pipeline(one[method](), quarantine)));
      await copying;
      expect(String(Buffer.concat(chunks)) === CONTENT).toBe(true);
    });

    test('that is opened afterwards is silent', async () => {
      let kept;
      await reject((one) => (kept = one));
      const events = eventsOf(kept[method]().resume());
      await sleep(30);
      expect(events).toEqual([]);
      await expect(kept.bytes()).rejects.toThrow();
    });
  });
});

test("a later mount's stalled stream is closed too", async () => {
  shorten({ 5000: 50 });
  const directory = tempFolder();
  const validateForm = (form) => (form.file('f').stream().pipe(new PassThrough()), false);
  const { url } = await listen(
    appOf(multipart({ storage: diskStorage({ directory }) }), multipart({ validateForm })),
  );
  expect(await post(url, body(file('f', CONTENT)))).toMatchObject({ status: 400 });
  await eventually(() => expect(openFilesIn(directory)).toEqual([]));
});
