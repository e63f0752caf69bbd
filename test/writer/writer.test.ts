import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import busboy from 'busboy';
import fc from 'fast-check';
import { simpleParser } from 'mailparser';
import { diskStorage, parseBuffer, parts } from 'partwise';
import { MultipartWriter } from 'partwise/writer';
import { chunked, failure, file, read, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';

const SEEDED = { seed: 2046, numRuns: 100 };
const hex = (bytes) => Buffer.from(bytes).toString('hex');

async function readWithBusboy(bytes, contentType) {
  const seen: unknown[] = [];
  const parser = busboy({
    headers: { 'content-type': contentType },
    defParamCharset: 'utf8',
    preservePath: true,
  })
    .on('field', (name, value) => seen.push([name, value]))
    .on('file', (name, stream, { filename }) =>
      seen.push(stream.toArray().then((chunks) => [name, [filename, hex(Buffer.concat(chunks))]])),
    );
  await once(parser.end(bytes), 'close');
  return Promise.all(seen);
}

test("forms round-trip through our parser, Node's and busboy", async () => {
  // Readers differ on escapes, which the next test covers for ours.
  const name = fc.string({ unit: 'grapheme', minLength: 1 }).filter((text) => !/["\\%]/.test(text));
  const entry = fc.tuple(
    name,
    fc.oneof(fc.string({ unit: 'grapheme' }), fc.tuple(name, fc.uint8Array().map(hex))),
  );
  const property = fc.asyncProperty(fc.array(entry, { minLength: 1 }), async (entries) => {
    const writer = new MultipartWriter();
    for (const [key, item] of entries) {
      if (typeof item === 'string') writer.addField(key, item);
      else writer.addFile(key, Buffer.from(item[1], 'hex'), { filename: item[0] });
    }
    const bytes = await writer.bytes();
    expect(bytes.length).toBe(writer.contentLength);
    const ours = parseBuffer(bytes, writer.contentType, { strict: true }).parts;
    expect(
      ours.map((one) => [one.fieldName, one.value ?? [one.originalFilename, hex(one.data)]]),
    ).toEqual(entries);
    const response = new Response(bytes, { headers: { 'content-type': writer.contentType } });
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- wanted as an independent reader
    const nodes = await response.formData();
    const plain = [...nodes].map(async ([key, item]) => [
      key,
      typeof item === 'string' ? item : [item.name, hex(await item.arrayBuffer())],
    ]);
    expect(await Promise.all(plain)).toEqual(entries);
    expect(await readWithBusboy(bytes, writer.contentType)).toEqual(entries);
  });
  await fc.assert(property, SEEDED);
});

test('no name or header value can start a header or a part', async () => {
  const name = 'a"; filename="b\r\nX: y\r\n\r\n';
  const writer = new MultipartWriter().addField(name, 1).addFile('f', 'x', { filename: name });
  const [first, second] = parseBuffer(await writer.bytes(), writer.contentType).parts;
  expect([first.kind, first.fieldName, first.value, second.originalFilename]).toEqual([
    'field',
    name,
    '1',
    name,
  ]);
  for (const attempt of [
    () => new MultipartWriter().addFile('f', 'x', { type: 'a/b\r\nX: y' }),
    () => new MultipartWriter().addPart('x', { A: 'b\nX: y' }),
    () => new MultipartWriter().addPart('x', { 'A: b\r\nX': 'y' }),
    () => new MultipartWriter({ parameters: { type: 'a\r\nX: y' } }),
    () => new MultipartWriter({ parameters: { Boundary: 'a' } }),
    () => new MultipartWriter({ subtype: 'mixed; a=b' }),
    () => new MultipartWriter({ boundary: 'a\r\nb' }),
  ]) {
    expect(attempt).toThrow(TypeError);
  }
});

test('boundaries are random, and content cannot use a chosen one', async () => {
  expect(new MultipartWriter().contentType).not.toBe(new MultipartWriter().contentType);
  expect(
    new MultipartWriter({ subtype: 'related', boundary: 'a=b', parameters: { start: '<"1">' } })
      .contentType,
  ).toBe('multipart/related; boundary="a=b"; start="<\\"1\\">"');
  for (const content of ['--XB\r\n', chunked(Buffer.from('long enough\r\n--XB--'), 1)]) {
    await expect(
      new MultipartWriter({ boundary: 'XB' }).addFile('f', content).bytes(),
    ).rejects.toThrow('holds the boundary');
  }
});

test('takes every kind of content', async () => {
  const uploaded = (
    await read([file('f', 'abc', 'up.csv', 'text/csv')], {
      storage: diskStorage({ directory: tempFolder() }),
    })
  ).file('f');
  const bytes = Buffer.from('abc');
  const writer = new MultipartWriter()
    .addFile('f', uploaded)
    .addFile('f', new File(['abc'], 'web.png', { type: 'image/png' }));
  for (const content of ['abc', bytes, new Uint8Array(bytes).buffer, new Blob([bytes])]) {
    writer.addFile('f', content);
  }
  for (const content of [
    Readable.from(['a', 'bc']),
    chunked(bytes, 1),
    new Blob([bytes]).stream(),
  ]) {
    writer.addFile('f', content, { size: 3 });
  }
  const written = await writer.bytes();
  const files = parseBuffer(written, writer.contentType).allFiles();
  expect(files.map(({ data }) => String(data))).toEqual(Array(9).fill('abc'));
  expect(files.slice(0, 3).map(({ filename, type }) => `${filename} ${type}`)).toEqual([
    'up.csv text/csv',
    'web.png image/png',
    'blob application/octet-stream',
  ]);
  expect(written.length).toBe(writer.contentLength);
  expect(new MultipartWriter().addFile('f', chunked(bytes, 1)).contentLength).toBeUndefined();
  expect(() => writer.stream()).toThrow('only once');
  expect(() => writer.addField('late', '')).toThrow('has been read');
  expect(() => new MultipartWriter().addFile('f', {})).toThrow(TypeError);
});

test.each(['base64', 'quoted-printable'])(
  '%s round-trips through our parser and mailparser',
  async (encoding) => {
    const text = fc
      .string({
        unit: fc.constantFrom('\r', '\n', '\r\n', ' ', '=', 'é', 'x'.repeat(37)),
        size: 'medium',
      })
      .map((one) => Buffer.from(one));
    const content = fc.oneof(
      text,
      fc.uint8Array({ maxLength: 400, size: 'max' }).map((one) => Buffer.from(one)),
    );
    const property = fc.asyncProperty(
      content,
      fc.integer({ min: 0, max: 70 }),
      async (bytes, size) => {
        const headers = {
          'Content-Type': 'application/x-test',
          'Content-ID': '<1>',
          'Content-Transfer-Encoding': encoding,
        };
        const alternative = new MultipartWriter({ subtype: 'alternative' })
          .addPart('plain')
          .addPart('<b>rich</b>', { 'Content-Type': 'text/html' });
        const mail = new MultipartWriter({ subtype: 'mixed' })
          .addPart(alternative)
          .addPart(size ? chunked(bytes, size) : bytes, headers);
        const written = await mail.bytes();
        expect(mail.contentLength).toBe(size ? undefined : written.length);
        expect(
          String(written)
            .split('\r\n')
            .filter((line) => line.length > 76 && !line.startsWith('Content-Type')),
        ).toEqual([]);

        const ours: string[] = [];
        for await (const part of parts(source(written, mail.contentType), { strict: true })) {
          ours.push(hex(await part.bytes()));
        }
        expect(ours[1]).toBe(hex(bytes));
        const theirs = await simpleParser(
          Buffer.concat([Buffer.from(`Content-Type: ${mail.contentType}\r\n\r\n`), written]),
        );
        expect([
          theirs.text,
          theirs.html,
          theirs.attachments[0].cid,
          hex(theirs.attachments[0].content),
        ]).toEqual(['plain', '<b>rich</b>', '1', hex(bytes)]);
      },
    );
    await fc.assert(property, SEEDED);
  },
);

test.each([
  ['is shorter than stated', () => [Readable.from(['ab']), { size: 3 }], 'stated size'],
  ['is longer than stated', () => [Readable.from(['abcd']), { size: 3 }], 'stated size'],
  ['fails before its turn', () => [createReadStream(`${tempFolder()}/missing`)], 'ENOENT'],
])('a source that %s fails the stream and closes the others', async (_what, make, message) => {
  const cancel = jest.fn();
  const [later, nested] = [new PassThrough(), new PassThrough()];
  const writer = new MultipartWriter()
    .addFile('f', ...make())
    .addFile('g', later)
    .addFile('h', new ReadableStream({ cancel }));
  writer.addPart(new MultipartWriter().addPart(nested));
  await sleep(20);
  expect((await failure(writer.bytes())).message).toContain(message);
  expect([later.destroyed, nested.destroyed, cancel.mock.calls.length]).toEqual([true, true, 1]);
});

test('reads no faster than it is read, and closes a stalled source when destroyed', async () => {
  let made = 0;
  const endless = new Readable({ read: () => endless.push(Buffer.alloc(65_536, ++made)) });
  const stalled = new PassThrough();
  const streams = [endless, stalled].map((content) =>
    new MultipartWriter().addFile('f', content).stream(),
  );
  await Promise.all(streams.map((stream) => once(stream, 'readable')));
  await sleep(50);
  expect(made).toBeLessThan(10);
  await Promise.all(streams.map((stream) => once(stream.destroy(), 'close')));
  expect([endless.destroyed, stalled.destroyed]).toEqual([true, true]);
});
