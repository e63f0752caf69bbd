// A stream of a local file holds that file, until it is read, destroyed or garbage-collected.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { diskStorage, tempStorage } from 'partwise';
import { file, read } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { eventually } from '../support/servers';

const STORAGES = {
  diskStorage: (directory) => diskStorage({ directory }),
  'diskStorage with names': (directory) => diskStorage({ directory, filename: () => 'a' }),
  tempStorage: (directory) => tempStorage({ directory, threshold: 0 }),
};

test.each(Object.entries(STORAGES))(
  'with %s, a text stream keeps its file through discard()',
  async (_name, storageIn) => {
    const directory = tempFolder();
    for (let round = 0; round < 200; round++) {
      const form = await read([file('f', 'é')], { storage: storageIn(directory) });
      const stream = form.file('f').textStream();
      await form.discard();
      expect([readdirSync(directory), await stream.toArray()]).toEqual([[], ['é']]);
    }
    await eventually(() => expect(openFilesIn(directory)).toEqual([]));
  },
);

test("a disk file's stream has its path, and reports a missing file as an event", async () => {
  const form = await read([file('f')], { storage: STORAGES.diskStorage(tempFolder()) });
  const one = form.file('f');
  expect(one.stream().destroy().path).toBe(one.path);
  await form.discard();
  await expect(one.stream().toArray()).rejects.toMatchObject({ code: 'ENOENT' });
});

(process.platform === 'linux' ? test : test.skip).each(['', 'filename: () => crypto.randomUUID()'])(
  'garbage collection closes a text stream that is never read, with the options {%s}',
  (options) => {
    const code = `const { diskStorage, parse } = require(${JSON.stringify(require.resolve('../../dist'))});
      const storage = diskStorage({ directory: '.', ${options} });
      const count = () => fs.readdirSync('/proc/self/fd').length;
      async function upload() {
        const form = new FormData();
        form.set('f', new Blob(['text']));
        (await parse(new Response(form), { storage })).file('f').textStream();
      }
      async function main() {
        const before = count();
        for (let round = 0; round < 20; round++) await upload();
        for (let round = 0; round < 100 && (round < 3 || count() > before + 4); round++) {
          gc();
          await timers.promises.setTimeout(10);
        }
        console.log(count() - before);
      }
      main();`;
    const output = execFileSync(process.execPath, ['--expose-gc', '-e', code], {
      cwd: tempFolder(),
    });
    expect(Number(output)).toBeLessThanOrEqual(4);
  },
);
