import { parse, parseBuffer, parts, tempStorage } from 'partwise';
import {
  body,
  chunked,
  failure,
  field,
  file,
  read,
  readNow,
  source,
  TYPE,
} from '../support/bodies';

const times = (count, make) => Array.from({ length: count }, make);
const text = (size) => 'x'.repeat(size);
const N = 200;
const EMPTY_HEAD = 'Content-Disposition: form-data; name=""\r\n\r\n'.length;

describe.each([
  ['parseBuffer', async (bytes, options) => parseBuffer(bytes, TYPE, options)],
  ['parse, byte by byte', (bytes, options) => parse(source(chunked(bytes, 1)), options)],
  [
    'a storage',
    (bytes, options) => parse(source(chunked(bytes, 50)), { ...options, storage: tempStorage() }),
  ],
  [
    'parts, unread',
    async (bytes, options) => {
      for await (const part of parts(source(chunked(bytes, 50)), options)) {
        expect(part.index).toBeLessThan(N);
      }
    },
  ],
])('through %s', (_way, run) => {
  test.each([
    ['limit', 'BODY_TOO_LARGE', (n) => [field('a', text(n - body(field('a', '')).length))]],
    [
      'maxParts',
      'TOO_MANY_PARTS',
      (n) => [file('blank', '', ''), ...times(n - 1, () => field('a'))],
    ],
    ['maxFiles', 'TOO_MANY_FILES', (n) => [file('blank', '', ''), ...times(n, () => file('f'))]],
    ['maxFields', 'TOO_MANY_FIELDS', (n) => times(n, () => field('a'))],
    ['maxFileSize', 'FILE_TOO_LARGE', (n) => [file('f', text(N)), file('g', text(n))]],
    [
      'maxFieldSize',
      'FIELD_TOO_LARGE',
      (n) => [field('a', text(N)), field('b', `é${text(n - 2)}`)],
    ],
    [
      'maxTotalFieldSize',
      'FIELD_TOO_LARGE',
      (n) => [field('é', text(98)), field('b', text(n - 101))],
    ],
    ['maxTotalFieldSize', 'FIELD_TOO_LARGE', (n) => [field(text(n), '')]],
    ['maxHeaderSize', 'HEADER_TOO_LARGE', (n) => [field(text(n - EMPTY_HEAD))]],
  ])('%s allows N - 1 and N, and rejects N + 1 with %s', async (option, code, make) => {
    await run(body(...make(N - 1)), { [option]: N });
    await run(body(...make(N)), { [option]: N });
    const error = await failure(run(body(...make(N + 1)), { [option]: N }));
    expect(error).toMatchObject({ code, status: 413, limit: N });
  });

  test('minFileSize rejects N - 1, and allows N and N + 1', async () => {
    const options = { minFileSize: N };
    const error = await failure(run(body(file('f', text(N - 1))), options));
    expect(error).toMatchObject({
      code: 'FILE_TOO_SMALL',
      limit: N,
      fieldName: 'f',
      filename: 'a.txt',
    });
    await run(body(file('f', text(N)), file('g', text(N + 1)), field('a')), options);
  });

  test('allowedMimeTypes matches exactly or by kind, whatever the case and parameters', async () => {
    const upload = (type) =>
      run(body(file('f', 'x', 'a', type)), { allowedMimeTypes: ['Image/*', 'application/pdf'] });
    await upload('IMAGE/png');
    await upload('application/PDF; x=y');
    for (const type of ['imagex/png', 'application/pdfx', 'image/png,text/html', '']) {
      expect(await failure(upload(type))).toMatchObject({
        code: 'TYPE_NOT_ALLOWED',
        fieldName: 'f',
      });
    }
  });
});

test.each([
  ['maxParts', 1000, () => times(1001, () => field('a'))],
  ['maxFiles', 100, () => times(101, () => file('f'))],
  ['maxHeaderSize', 16_384, () => [field(text(16_384))]],
  ['maxTotalFieldSize', 10_485_760, () => [field('a', text(10_485_760))]],
])('%s is %d by default, and Infinity lifts it', async (option, limit, make) => {
  const sent = make();
  expect(await failure(read(sent, { limit: Infinity }))).toMatchObject({ limit });
  expect((await read(sent, { limit: Infinity, [option]: Infinity })).parts).toHaveLength(
    sent.length,
  );
});

test.each([{ limit: 5000 }, { maxFileSize: 5000 }, { files: { f: { maxSize: 5000 } } }])(
  '%j stops an endless file while it arrives',
  async (options) => {
    let sent = 0;
    async function* endless() {
      yield file('f');
      for (;;) yield Buffer.alloc(1000, ++sent);
    }
    expect(await failure(parse(source(endless()), options))).toMatchObject({ status: 413 });
    expect(sent).toBe(5);
  },
);

test("a rule's minSize does not lower minFileSize", async () => {
  const options = { minFileSize: 3, files: { f: { minSize: 1 } } };
  expect(await failure(() => readNow([file('f', 'ab')], options))).toMatchObject({
    code: 'FILE_TOO_SMALL',
    limit: 3,
  });
});
