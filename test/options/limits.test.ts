import multipart, { parse, parseBuffer, tempStorage } from 'partwise';
import { body, chunked, failure, field, file, readNow, source, TYPE } from '../support/bodies';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { appOf, listen, post } from '../support/servers';

const MB = 2 ** 20;
const times = (count, one) => Array<Buffer>(count).fill(one);
const sized = (bytes) =>
  source(chunked(bytes, 65_536), TYPE, { 'content-length': String(bytes.length) });

test('a form at any one limit is read, and one over it is told of that limit', async () => {
  const text = (size) => Buffer.alloc(size, 'a');
  const sizes = [1000, 9.5 * MB, 12 * MB];
  const counts = [3, 150, 2000];
  const cases = [
    [sizes, (limit) => ({ maxFieldSize: limit }), (size) => [field('a', text(size))]],
    [sizes, (limit) => ({ maxTotalFieldSize: limit }), (size) => [field('a', text(size - 1))]],
    [sizes, (limit) => ({ maxFileSize: limit }), (size) => [file('a', text(size))]],
    [counts, (limit) => ({ maxFiles: limit }), (count) => [field('b'), ...times(count, file('a'))]],
    [
      counts,
      (limit) => ({ maxFields: limit }),
      (count) => [file('b'), ...times(count, field('a'))],
    ],
  ];
  const random = seededRandom(6);
  for (const [limits, optionsOf, partsOf] of cases) {
    for (const limit of limits) {
      const options = pick(random, [optionsOf(limit), { limitsFor: () => optionsOf(limit) }]);
      await parse(sized(body(...partsOf(limit))), options);
      for (const over of [limit + 1, limits === sizes ? limit + 11 * MB : 3 * limit]) {
        const error = await failure(parse(sized(body(...partsOf(over))), options));
        expect([optionsOf(limit), error.limit]).toEqual([optionsOf(limit), limit]);
      }
    }
  }
});

test("the rules' counts add up", () => {
  const files = { a: { maxCount: 700 }, b: { maxCount: 700 } };
  const form = readNow([...times(700, file('a')), ...times(700, file('b'))], { files });
  expect(form.parts).toHaveLength(1400);
});

test.each([
  [{ maxFiles: Infinity }, times(1001, file('a')), 1000],
  [{ maxFiles: 500 }, times(1001, field('a')), 1000],
  [{ maxFiles: 2000, maxParts: 10 }, times(11, file('a')), 10],
  [{ files: { a: { maxCount: Infinity } } }, times(101, file('a')), 100],
  [{ maxFieldSize: Infinity }, [field('a', Buffer.alloc(11 * MB))], 10 * MB],
  [{ maxFiles: 9, maxFileSize: '4mb' }, times(3, file('a', Buffer.alloc(4 * MB))), 10 * MB],
])('%p raises no other limit', async (options, parts, limit) => {
  expect(await failure(() => readNow(parts, options))).toMatchObject({ status: 413, limit });
});

describe.each([{}, { allErrors: true }])('a photo over the default limit, with %p', (extra) => {
  const options = { files: { photo: { maxSize: '5mb' } }, ...extra };
  const sent = body(field('csrf', 'token'), file('photo', Buffer.alloc(12 * MB)));
  const expected = { code: 'FILE_TOO_LARGE', fieldName: 'photo', limit: 5 * MB };

  test.each([
    ['parse', () => parse(sized(sent), options)],
    ['a storage', () => parse(sized(sent), { ...options, storage: tempStorage() })],
    ['parseBuffer', () => parseBuffer(sent, TYPE, options)],
  ])('is too large for its rule, and keeps the fields (%s)', async (_name, work) => {
    const error = await failure(work);
    expect(error).toMatchObject(expected);
    expect(error.fields).toEqual({ csrf: 'token' });
    expect(error.issues?.map(({ path }) => path)).toEqual(
      'allErrors' in extra ? [['photo']] : undefined,
    );
  });

  test('is too large for a limit that was set', async () => {
    const error = await failure(parse(sized(sent), { ...options, limit: '10mb' }));
    expect(error).toMatchObject({ code: 'BODY_TOO_LARGE' });
  });

  test('is read no further than the limit, and claims no more memory', async () => {
    let received = 0;
    const onProgress = (progress) => void (received = progress.received);
    const { url } = await listen(appOf(multipart({ ...options, onProgress, maxMemory: '11mb' })));
    expect(await post(url, sent)).toMatchObject({ status: 413, code: 'FILE_TOO_LARGE' });
    expect(received).toBeLessThanOrEqual(10 * MB);
  });
});
