import { readdirSync } from 'node:fs';
import multipart, { diskStorage, parseBuffer } from 'partwise';
import { body, failure, field, file, read, readNow, TYPE } from './support/bodies';
import { tempFolder } from './support/clean-up';
import { appOf, listen, post } from './support/servers';

test("a rule's minSize does not lower minFileSize", async () => {
  const options = { minFileSize: 3, files: { f: { minSize: 1 } } };
  expect(await failure(() => readNow([file('f', 'ab')], options))).toMatchObject({
    code: 'FILE_TOO_SMALL',
    limit: 3,
  });
});

test('a later mount accepts a body of exactly its limit, and checks the largest header', async () => {
  const sent = body(field('a'.repeat(200)), field('b'));
  const codeWith = async (options) =>
    (await post((await listen(appOf(multipart(), multipart(options)))).url, sent)).code;
  expect(await codeWith({ limit: sent.length })).toBeUndefined();
  expect(await codeWith({ limit: sent.length - 1 })).toBe('BODY_TOO_LARGE');
  expect(await codeWith({ maxHeaderSize: 100 })).toBe('HEADER_TOO_LARGE');
});

test('text followed only by a closing delimiter is not an empty form', async () => {
  const error = await failure(() => parseBuffer(Buffer.from('a=1\r\n--XB--\r\n'), TYPE));
  expect(error).toMatchObject({ code: 'MALFORMED_BODY' });
});

test('a delimiter whose boundary has a colon is not taken for a header', async () => {
  const sent = '--a:b\r\nContent-Disposition: form-data; name="a"\r\n--a:b\r\n\r\nx\r\n--a:b--';
  const error = await failure(() =>
    parseBuffer(Buffer.from(sent), 'multipart/form-data; boundary="a:b"'),
  );
  expect(error.message).toContain('is not a header');
});

test('files that validateForm discards are not published', async () => {
  const publish = jest.fn();
  const entry = { write: (content) => content.toArray(), publish, remove: jest.fn() };
  await read([file('f')], {
    storage: { open: () => entry },
    validateForm: (form) => form.discard(),
  });
  expect([publish.mock.calls.length, entry.remove.mock.calls.length]).toEqual([0, 1]);
});

test('a saveTo that fails leaves no partial file', async () => {
  const folder = tempFolder();
  const form = await read([file('f')], { storage: diskStorage({ directory: tempFolder() }) });
  await form.discard();
  await failure(form.file('f').saveTo(`${folder}/kept`));
  expect(readdirSync(folder)).toEqual([]);
});
