import multipart, { parseBuffer, tempStorage, urlencoded } from 'partwise';
import { z } from 'zod';
import { failure } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';

const SAFARI = '----WebKitFormBoundaryAbCd0123';
const schema = z.object({ newsletter: z.boolean(), tags: z.array(z.string()) });
const declared = { schema, coerce: true };
const typeWith = (boundary) => `multipart/form-data; boundary=${boundary}`;

async function send(mounts, content, type) {
  const { url } = await listen(appOf(...mounts.map((options) => multipart(options))));
  return post(url, content, { 'content-type': type });
}

describe.each([
  ['a schema', [declared]],
  ['a schema and a storage', [{ ...declared, storage: tempStorage() }]],
  ['a schema in a later mount', [{}, declared]],
])('with %s', (_name, mounts) => {
  test.each([SAFARI, `"${SAFARI}"`])(
    'no bytes under the boundary %s are a 400',
    async (boundary) => {
      expect(await send(mounts, '', typeWith(boundary))).toMatchObject({
        status: 400,
        code: 'UNEXPECTED_END',
        message: expect.stringContaining('Safari'),
      });
    },
  );

  test.each([
    ["a browser's empty form", `--${SAFARI}--\r\n`, SAFARI],
    ["axios's empty form", '', 'axios-1.22.0-boundary-x'],
  ])('%s is read', async (_form, content, boundary) => {
    expect(await send(mounts, content, typeWith(boundary))).toMatchObject({
      status: 200,
      fields: { newsletter: false, tags: [] },
    });
  });
});

test('the lost form is reported in place of a missing file, and by parseBuffer', async () => {
  const options = { ...declared, files: { f: { required: true } } };
  const lost = { code: 'UNEXPECTED_END' };
  expect(await send([options], '', typeWith(SAFARI))).toMatchObject(lost);
  expect(
    await failure(() => parseBuffer(Buffer.alloc(0), typeWith(SAFARI), options)),
  ).toMatchObject(lost);
});

test('no bytes are an empty form without a schema, or in another kind of body', async () => {
  expect(await send([{}], '', typeWith(SAFARI))).toMatchObject({ status: 200 });
  const type = `application/x-www-form-urlencoded; boundary=${SAFARI}`;
  expect(await send([{ ...declared, decoders: [urlencoded()] }], '', type)).toMatchObject({
    status: 200,
  });
});
