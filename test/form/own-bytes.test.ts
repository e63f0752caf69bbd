import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { diskStorage, parse, parseBuffer, parts, rawFile, tempStorage } from 'partwise';
import { body, chunked, failure, field, file, part, read, source, TYPE } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';

const MIB = 2 ** 20;
const spansItsBuffer = (bytes) =>
  bytes.byteOffset === 0 && bytes.buffer.byteLength === bytes.length;
const withLength = (bytes, size, type = TYPE) =>
  source(chunked(bytes, size), type, { 'content-length': String(bytes.length) });

test('every part has an ArrayBuffer of its own, at every size and with every storage', async () => {
  const directory = tempFolder();
  for (let seed = 0; seed < 120; seed++) {
    const random = seededRandom(seed);
    const contents = Array.from({ length: 1 + random(4) }, () =>
      randomBytes(pick(random, [0, 1, 70, 600, 5000, 100_000])),
    );
    const options = pick(random, [
      {},
      { filterFile: () => true },
      { storage: tempStorage({ directory, threshold: 6000 }) },
      { storage: diskStorage({ directory }) },
    ]);
    const sent = body(field('password', 'secret'), ...contents.map((one) => file('f', one)));
    const form = await parse(withLength(sent, pick(random, [100, 4096, Infinity])), {
      ...options,
      keepRawBody: true,
    });
    const all = [...(await Promise.all(form.parts.map((one) => one.bytes()))), form.rawBody];
    const expected = [Buffer.from('secret'), ...contents, sent];
    expect([seed, all.every((one, index) => one.equals(expected[index]))]).toEqual([seed, true]);
    expect([seed, all.every(spansItsBuffer)]).toEqual([seed, true]);
    expect(new Set([sent, ...all].map(({ buffer }) => buffer)).size).toBe(all.length + 1);
    await form.discard();
  }
});

test('so does a streamed part, and a raw file that came as one chunk', async () => {
  for await (const one of parts(source(body(field('a'), file('f'))))) {
    expect(spansItsBuffer(await one.bytes())).toBe(true);
  }
  const sent = Buffer.alloc(10_000, 'a');
  const form = await parse(source(sent, 'application/octet-stream'), { decoders: [rawFile()] });
  expect(form.file('file').data.buffer).not.toBe(sent.buffer);
});

describe('a large file', () => {
  const large = randomBytes(17 * MIB);
  const last = body(field('a'), file('f', large));

  test.each([
    ['ends the body', last],
    ['ends a body without a last line end', last.subarray(0, -2)],
    ['comes before a field', body(file('f', large), field('a'))],
    ['comes before another', body(file('f', large), file('f', large))],
  ])('is exact when it %s', async (_name, sent) => {
    for (const one of (await parse(withLength(sent, 65_536), '50mb')).allFiles()) {
      expect(Buffer.concat(await one.stream().toArray()).equals(large)).toBe(true);
      expect([spansItsBuffer(one.data), one.data.equals(large)]).toEqual([true, true]);
    }
  });

  test.each([{}, { filterFile: () => true }])(
    'is not copied again if it is last (%p)',
    async (options) => {
      const one = (await parse(withLength(last, 65_536), { limit: '50mb', ...options })).file('f');
      const [chunk] = await one.stream().toArray();
      expect(chunk.buffer === one.data.buffer).toBe(true);
    },
  );
});

test.each([
  ['in memory', {}],
  ['with a storage', { storage: tempStorage() }],
])(
  '%s, transferring one buffer harms no other file, and that file cannot be saved empty',
  async (_title, options) => {
    const folder = tempFolder();
    const form = await read([file('a', 'a'.repeat(9000)), file('b', 'b'.repeat(9000))], options);
    const { buffer } = form.file('a').data;
    structuredClone(buffer, { transfer: [buffer] });
    await form.file('b').saveTo(join(folder, 'b'));
    expect(readFileSync(join(folder, 'b'), 'utf8')).toBe('b'.repeat(9000));
    const error = await failure(form.file('a').saveTo(join(folder, 'a')));
    expect([error.message, readdirSync(folder)]).toEqual([
      expect.stringContaining('transferred'),
      ['b'],
    ]);
  },
);

test('parseBuffer gives views on the body, and on nothing else', () => {
  const head = 'Content-Disposition: form-data; name="b"; filename="b"';
  const encoded = part(`${head}\r\nContent-Transfer-Encoding: base64`, 'YWJj');
  const sent = body(file('a', Buffer.alloc(100_000)), encoded);
  const form = parseBuffer(sent, TYPE);
  expect(form.file('a').data.buffer === sent.buffer).toBe(true);
  expect([String(form.file('b').data), spansItsBuffer(form.file('b').data)]).toEqual(['abc', true]);
});
