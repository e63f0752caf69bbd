import fc from 'fast-check';
import { parse, parseBuffer } from 'partwise';
import { DelimiterSearch, scan } from '../../src/parser/delimiter';
import { fuzz } from '../fuzz/fuzzer';
import { body, chunked, part, source, TYPE } from '../support/bodies';

const SEEDED = { seed: 7578, numRuns: 300 };
const oneOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 });

function outcomeOf(bytes, type) {
  try {
    const form = parseBuffer(bytes, type);
    return { parts: JSON.parse(JSON.stringify(form.parts)), warnings: form.warnings };
  } catch (error) {
    return { code: error.code };
  }
}

test("round-trips what Node's FormData encodes, in any chunks", async () => {
  // The format cannot tell these from escapes, and the encoder rewrites line breaks.
  const name = fc
    .string({ unit: 'grapheme', minLength: 1 })
    .filter((text) => !/\\\\|%22|%0[AD]|[\r\n]/.test(text));
  const value = fc.string({ unit: 'binary' }).filter((text) => !/[\r\n]/.test(text));
  const entry = fc.tuple(
    name,
    fc.oneof(value, fc.tuple(name, fc.uint8Array({ maxLength: 3000, size: 'max' }))),
  );
  const property = fc.asyncProperty(
    fc.array(entry),
    fc.integer({ min: 1, max: 2000 }),
    async (entries, size) => {
      const sent = new FormData();
      for (const [key, item] of entries) {
        sent.append(key, typeof item === 'string' ? item : new File([item[1]], item[0]));
      }
      const encoded = new Response(sent);
      const bytes = Buffer.from(await encoded.arrayBuffer());
      const form = await parse(source(chunked(bytes, size), encoded.headers.get('content-type')), {
        strict: true,
      });
      expect(
        form.parts.map((one) => [
          one.fieldName,
          one.kind === 'field' ? one.value : [one.originalFilename, new Uint8Array(one.data)],
        ]),
      ).toEqual(entries);
    },
  );
  await fc.assert(property, { ...SEEDED, numRuns: 150 });
});

test('the fast search agrees with the plain scan', () => {
  const piece = fc.oneof(
    fc.nat(80),
    fc.string({ maxLength: 150, size: 'max' }),
    oneOf('\r', '\n', '-', 'a'),
  );
  const boundary = fc.string({
    unit: fc.constantFrom('-', 'a', 'b', 'Z', '0'),
    minLength: 1,
    maxLength: 70,
    size: 'max',
  });
  const property = fc.property(
    boundary,
    fc.array(piece, { maxLength: 40, size: 'max' }),
    fc.nat(),
    (text, pieces, seed) => {
      const delimiter = `\r\n--${text}`;
      const chunk = Buffer.from(
        pieces.map((one) => (typeof one === 'number' ? delimiter.slice(0, one) : one)).join(''),
      );
      const from = seed % (chunk.length + 1);
      const bytes = Buffer.from(delimiter);
      const [search, expected] = [new DelimiterSearch(delimiter), scan(chunk, from, bytes)];
      expect(search.findNext(chunk, from)).toBe(expected);
      const boundaryAt = chunk.indexOf(`--${text}`, from);
      const isStray = boundaryAt >= 0 && boundaryAt !== expected + 2;
      // Dashes near the end may begin a boundary, so the search may give up there too.
      const mayGiveUp = boundaryAt < 0 && chunk.subarray(-text.length - 4).includes('-');
      expect([isStray ? -1 : expected, mayGiveUp && -1]).toContain(search.findFirst(chunk, from));
    },
  );
  fc.assert(property, { ...SEEDED, numRuns: 3000 });
});

test('the fast search finds a delimiter, whole or begun, at every offset', () => {
  for (const boundary of [
    'b',
    '0123456789',
    '----WebKitFormBoundary7MA4YWxkTrZu0gW',
    'ab'.repeat(128),
  ]) {
    const delimiter = Buffer.from(`\r\n--${boundary}`);
    for (let offset = 0; offset < 1500; offset++) {
      // The second filling resembles the delimiter, which makes the search change its method.
      for (const filling of ['.', boundary]) {
        const chunk = Buffer.alloc(1500, filling);
        delimiter.copy(chunk, offset);
        const search = new DelimiterSearch(String(delimiter));
        expect(search.findNext(chunk, 0)).toBe(offset);
        const mayGiveUp = offset + delimiter.length > chunk.length && filling.includes('-');
        expect([offset, mayGiveUp && -1]).toContain(search.findFirst(chunk, 0));
      }
    }
  }
});

test('the usual parts read as they do on the general path', () => {
  const plain = oneOf('a', 'B', 'é', '表', ' ', ';', '[', '/', '\x7f', '\ufffd');
  const text = fc.oneof(
    { weight: 8, arbitrary: plain },
    oneOf('a', '"', '\\', '%22', '=?', '\t', '\r', '\0'),
    fc.string(),
  );
  const type = fc.oneof(
    fc.constantFrom('image/PNG', 'multipart/mixed', 'text/plain; charset=latin1'),
    oneOf('a', '/', ' ', 'é'),
  );
  const value = fc.oneof(
    oneOf('\r\n', '--XB', '-', ' ', 'é', 'x'.repeat(300)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  const entry = fc.tuple(text, fc.option(fc.tuple(text, type), { freq: 2 }), value);
  const property = fc.property(fc.array(entry, { maxLength: 5 }), (entries) => {
    // No fast path matches a header name in lower case, or a body with a preamble.
    const [fast, general] = [
      ['', 'Content-Disposition'],
      ['\r\n', 'content-disposition'],
    ].map(([preamble, header]) => {
      const parts = entries.map(([name, upload, content]) => {
        const rest = upload ? `; filename="${upload[0]}"\r\nContent-Type: ${upload[1]}` : '';
        return part(`${header}: form-data; name="${name}"${rest}`, content);
      });
      return outcomeOf(body(Buffer.from(preamble), ...parts), TYPE);
    });
    expect(fast).toEqual(general);
  });
  fc.assert(property, { ...SEEDED, numRuns: 3000 });
});

test('the usual Content-Type reads as it does on the general path', () => {
  const property = fc.property(
    fc.oneof(oneOf('a', '-', '_', '7'), fc.string({ maxLength: 80, size: 'max' })),
    (boundary) => {
      const bytes = Buffer.from(
        `--${boundary}\r\nContent-Disposition: form-data; name="a"\r\n\r\nx\r\n--${boundary}--`,
      );
      expect(outcomeOf(bytes, `multipart/form-data; boundary=${boundary}`)).toEqual(
        outcomeOf(bytes, `Multipart/Form-Data; boundary=${boundary}`),
      );
    },
  );
  fc.assert(property, SEEDED);
});

test('mutated bodies give a form or a MultipartError, the same for every chunking', async () => {
  const outcomes = new Set();
  for (let seed = 0; seed < 1500; seed++) outcomes.add(await fuzz(seed));
  expect([...outcomes]).toEqual(
    expect.arrayContaining(['form', 'MALFORMED_BODY', 'UNEXPECTED_END', 'FILE_TOO_LARGE']),
  );
});
