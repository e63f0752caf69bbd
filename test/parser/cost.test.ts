import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { parse, parts, urlencoded } from 'partwise';
import { body, chunked, failure, field, file, part, read, source, TYPE } from '../support/bodies';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const withLines = (lines) => part(`Content-Disposition: form-data; name="a"${lines}`, 'x');
const TOO_COSTLY = {
  status: 413,
  code: 'HEADER_TOO_LARGE',
  message: expect.stringContaining('together'),
};

test.each([
  ['short lines', withLines('\r\na:'.repeat(3000)), 20],
  ['parameters', withLines(';a=b'.repeat(3000)), 20],
  ['encoded words', field('=?l1?q?a?='.repeat(1500)), 20],
  ['escapes', field('\\\\'.repeat(7000)), 20],
  ['long names', field('a'.repeat(16_000)), 140],
])('%s are rejected once all parts together have too many', async (_what, one, count) => {
  expect((await read([one])).parts).toHaveLength(1);
  const many = Array(count).fill(one);
  expect(await failure(read(many))).toMatchObject(TOO_COSTLY);
  for (const option of [{ maxParts: 5000 }, { maxHeaderSize: '80kb' }]) {
    expect((await read(many, option)).parts).toHaveLength(count);
  }
});

test('lines in a wrong charset count for more', async () => {
  const wrong = Buffer.from(
    String(withLines('\r\na:?'.repeat(1000))).replaceAll('?', '\xff'),
    'latin1',
  );
  const sent = [field('_charset_', 'shift_jis'), wrong, wrong, wrong];
  expect(await failure(read(sent))).toMatchObject(TOO_COSTLY);
});

test('what generous clients send is far within the allowance', async () => {
  const lines = times(15, (index) => `\r\nX-Header-${index}: a value of some length`).join('');
  expect((await read(Array(1000).fill(withLines(lines)))).parts).toHaveLength(1000);
  const name = '履'.repeat(255);
  const long = withLines(`; filename="${name}"; filename*=utf-8''${encodeURIComponent(name)}`);
  expect((await read(Array(100).fill(long))).allFiles()).toHaveLength(100);
});

test('the allowance ends at the same part for every chunking', async () => {
  const long = times(120, () => field('b'.repeat(16_000)));
  const sent = body(...long, ...times(880, () => file('f', 'x', 'a'.repeat(400))));
  const countAt = async (size) => {
    let count = 0;
    const error = await failure(async () => {
      const all = parts(source(chunked(sent, size)), { maxFiles: 1000, maxParts: 1000 });
      for await (const { index } of all) count = index;
    });
    expect(error).toMatchObject(TOO_COSTLY);
    return count;
  };
  expect(await countAt(101)).toBe(await countAt(sent.length));
});

test("a decoder's names share the allowance", async () => {
  const sent = source(Buffer.from('a'.repeat(3_000_000)), 'application/x-www-form-urlencoded');
  expect(await failure(parse(sent, { decoders: [urlencoded()] }))).toMatchObject(TOO_COSTLY);
});

test.each(['-x', ' x', ' --', '\rx', '\n'])(
  'boundaries before %j do not cut content up',
  async (rest) => {
    const content = `\r\n--XB${rest}`.repeat(5000);
    const chunks: Buffer[] = [];
    for await (const one of parts(source(body(file('f', content))))) {
      for await (const chunk of one) chunks.push(chunk);
    }
    expect(chunks.join('')).toBe(content);
    expect(chunks.length).toBeLessThan(3);
  },
);

test('compressed data that holds next to nothing is rejected', async () => {
  const filler = Buffer.concat([...Array(30_000).fill(gzipSync('')), gzipSync(body())]);
  const input = source(chunked(filler, 65_536), TYPE, { 'content-encoding': 'gzip' });
  expect(await failure(parse(input))).toMatchObject({
    status: 413,
    message: expect.stringContaining('uncompressed'),
  });
});

test.each([false, true])(
  'fields are built again only where they changed (nested: %s)',
  async (nested) => {
    const seen: Record<string, unknown>[] = [];
    const filterFile = (_file, { fields }) => seen.push(fields);
    const sent = [
      field('a[b][]', '1'),
      file('f'),
      file('f'),
      field('c'),
      file('f'),
      field('a[b][]', '2'),
      file('f'),
    ];
    await read(sent, { nested, filterFile });
    const a = (...b) => (nested ? { a: { b } } : { 'a[b]': b });
    expect(seen).toEqual([a('1'), a('1'), { ...a('1'), c: 'x' }, { ...a('1', '2'), c: 'x' }]);
    expect(seen[1]).toBe(seen[0]);
    expect(seen[2].a).toBe(seen[0].a);
  },
);

describe.each([
  ['by default', {}],
  ['with a hook', { filterFile: () => true }],
])('large files in memory %s', (_title, options) => {
  const contents = [100, 9_000_000, 0, 70_000, 9_000_000].map((size) => randomBytes(size));
  const sent = body(...contents.flatMap((content) => [file('f', content), field('a')]));
  const readWith = async (length) => {
    const input = source(chunked(sent, 65_536), TYPE, { 'content-length': String(length) });
    const files = (await parse(input, { limit: Infinity, ...options })).allFiles();
    expect(files.map(({ data }, index) => data.equals(contents[index]))).toEqual(
      Array(5).fill(true),
    );
    return files;
  };

  test('each have a buffer of their own', async () => {
    const files = await readWith(sent.length);
    expect(files.map(({ data }) => data.buffer.byteLength)).toEqual(files.map(({ size }) => size));
  });

  test('are whole when the length was wrong, and a length alone commits nothing', async () => {
    await readWith(17_000_000);
    const files = await readWith(2_000_000_000);
    expect(files[1].data.buffer.byteLength).toBe(9_000_000);
  });
});
