import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { diskStorage, tempStorage } from 'partwise';
import { body, deferred, failure, file, read } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { appOf, eventually, listen, post } from '../support/servers';

describe.each(['the first mount', 'a later mount'])('with the storage on %s,', (where) => {
  /** Gives the first mount's form, which must reach the files too. */
  async function sendThrough(storage, ...handlers) {
    const options = { storage, discardOnError: true };
    const first = multipart(where === 'the first mount' ? options : '10mb');
    const reached = deferred();
    const bind = (handler) =>
      handler.read ? handler : (req, res, next) => handler(first.read(req), res, next);
    const note = (req, _res, next) => (reached.resolve([first.read(req), req.form]), next());
    await post(
      (await listen(appOf(first, multipart(options), note, ...handlers.map(bind)))).url,
      body(file('f', 'abc')),
    );
    await sleep(30);
    return reached.promise;
  }
  const keep = (form, _res, next) => (form.keep(), next());
  const fail = (_form, res) => res.status(500).json({});

  test.each([
    ['an error response', fail],
    ["a later mount's rejection", multipart({ maxFiles: 0 })],
  ])('%s removes the files, unless they were kept', async (_what, ending) => {
    const directory = tempFolder();
    const [lost] = await sendThrough(diskStorage({ directory }), ending);
    await eventually(() => expect(readdirSync(directory)).toEqual([]));
    expect(await failure(() => lost.keep())).toMatchObject({ code: 'STORAGE_FAILED' });

    const [form, latest] = await sendThrough(diskStorage({ directory }), keep, ending);
    expect([
      readdirSync(directory).length,
      String(await latest.file('f').stream().toArray()),
    ]).toEqual([1, 'abc']);
    await form.discard();
    expect(readdirSync(directory)).toEqual([]);
    expect(await failure(() => form.keep())).toMatchObject({ code: 'STORAGE_FAILED' });
  });

  test.each([fail, multipart({ maxFiles: 0 })])(
    'temporary files are not kept (%p)',
    async (ending) => {
      const directory = tempFolder();
      await sendThrough(tempStorage({ directory, threshold: 0 }), keep, ending);
      await eventually(() => expect(readdirSync(directory)).toEqual([]));
    },
  );
});

test('keep() in validateForm does not keep the files of a form that it rejects', async () => {
  const directory = tempFolder();
  await failure(
    read([file('f')], {
      storage: diskStorage({ directory }),
      validateForm: (form) => (form.keep(), false),
    }),
  );
  expect(readdirSync(directory)).toEqual([]);
});

test('keep() does nothing for files in memory', async () => {
  const form = await read([file('f')]);
  await form.discard();
  expect(() => form.keep()).not.toThrow();
});
