import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import fsPromises from 'node:fs/promises';
import { join } from 'node:path';
import { diskStorage, tempStorage } from 'partwise';
import { failure, file, read } from '../support/bodies';
import { tempFolder } from '../support/clean-up';

const STORAGES = {
  memory: () => undefined,
  tempStorage: (directory) => tempStorage({ directory, threshold: 0 }),
  diskStorage: (directory) => diskStorage({ directory }),
};

describe.each(['with', 'without'])('%s hard links', (links) => {
  beforeEach(() => {
    if (links === 'without') {
      jest
        .spyOn(fsPromises, 'link')
        .mockRejectedValue(Object.assign(new Error('x'), { code: 'EPERM' }));
    }
  });

  describe.each(Object.entries(STORAGES))('from %s', (name, storageIn) => {
    const upload = async (content, directory = tempFolder()) =>
      (await read([file('f', content)], { storage: storageIn(directory) })).files.f;

    test('a taken name is kept, and the file can still be saved', async () => {
      const [folder, directory] = [tempFolder(), tempFolder()];
      const [path, one] = [join(folder, 'a'), await upload('new', directory)];
      writeFileSync(path, 'old');
      expect(await failure(one.saveTo(path))).toMatchObject({
        code: 'STORAGE_FAILED',
        cause: { code: 'EEXIST' },
      });
      expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['a'], 'old']);
      if (name === 'tempStorage') {
        expect(statSync(join(directory, readdirSync(directory)[0])).mode & 0o777).toBe(0o600);
      }
      await one.saveTo(join(folder, 'b'));
      await one.saveTo(path, { overwrite: true });
      expect(readdirSync(folder).map((each) => readFileSync(join(folder, each), 'utf8'))).toEqual([
        'new',
        'new',
      ]);
    });

    test('of two racing calls, one wins', async () => {
      const folder = tempFolder();
      for (let round = 0; round < 30; round++) {
        const path = join(folder, String(round));
        const files = [await upload('0'), await upload('1')];
        const results = await Promise.allSettled(files.map((one) => one.saveTo(path)));
        expect(
          results.flatMap(({ status }, at) => (status === 'fulfilled' ? String(at) : [])),
        ).toEqual([readFileSync(path, 'utf8')]);
      }
      expect(readdirSync(folder)).toHaveLength(30);
    });

    test('other errors pass unchanged', async () => {
      const [folder, one] = [tempFolder(), await upload('a')];
      writeFileSync(join(folder, 'file'), '');
      expect((await failure(one.saveTo(join(folder, 'file/a')))).code).toBe('EEXIST');
      expect((await failure(one.saveTo(join(folder, 'x'.repeat(300))))).code).toBe('ENAMETOOLONG');
      expect((await failure(one.saveTo(join(folder, 'a'), { overwrit: true }))).name).toBe(
        'TypeError',
      );
      expect(readdirSync(folder)).toEqual(['file']);
    });
  });
});
