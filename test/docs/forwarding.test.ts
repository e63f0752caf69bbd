import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer, json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { parse } from 'partwise';
import { MultipartWriter } from 'partwise/writer';
import { body, field, file, part, read, source, TYPE } from '../support/bodies';
import { startExample } from '../support/programs';
import { listen, post } from '../support/servers';
import { startRecipe } from './snippets';

const CZECH = file(
  'csv',
  Buffer.of(0x4a, 0x69, 0xf8, 0xed),
  'a.csv',
  'text/csv; charset=windows-1250',
);
const SENT = body(
  field('name', 'Zoë'),
  part(
    'Content-Disposition: form-data; name="meta"\r\nContent-Type: application/json\r\nContent-ID: <m>',
    '{}',
  ),
  file('docs', 'one', 'a/index.md'),
  file('docs', 'two', 'b/résumé %22.md'),
  part(
    'Content-Disposition: form-data; name="b"\r\nContent-Transfer-Encoding: base64\r\nContent-Length: 4',
    'YWJj',
  ),
  CZECH,
);

describe.each([
  [
    'the recipe',
    async (upstream) =>
      `${(await startRecipe('gateway', { code: `const upstream = '${upstream}';` })).url}/forward`,
  ],
  [
    'the example',
    async (UPSTREAM) => `${(await startExample('forward.ts', { UPSTREAM })).url}/upload`,
  ],
])('%s', (_name, start) => {
  test("forwards each part as it is, and the upstream's response", async () => {
    const received = [];
    const upstream = await listen(async (req, res) => {
      const describe = async (one) => [
        one.fieldName,
        one.originalFilename,
        one.type,
        one.headers['content-id'],
        one.value ?? (await one.text()),
      ];
      const { parts } = await parse(req);
      received.push(
        await Promise.all(parts.filter(({ fieldName }) => fieldName !== 'via').map(describe)),
      );
      res.writeHead(204).end();
    });
    const url = await start(upstream.url);
    const send = (to) =>
      fetch(to, { method: 'POST', body: SENT, headers: { 'content-type': TYPE } });
    expect([(await send(upstream.url)).status, (await send(url)).status]).toEqual([204, 204]);
    expect(await post(url, '{}', { 'content-type': 'application/json' })).toMatchObject({
      code: 'NOT_MULTIPART',
    });
    expect(received).toEqual([received[0], received[0]]);
    expect(received[0].at(-1)).toContain('Jiří');
  });
});

test('toFile(), toFormData() and the writer keep the charset of a file', async () => {
  const form = await read([CZECH]);
  const writer = new MultipartWriter().addFile('csv', form.files.csv);
  const copies = [
    await parse(new Response(form.toFormData())),
    await parse(source(await writer.bytes(), writer.contentType)),
  ];
  expect(await Promise.all(copies.map(({ files }) => files.csv.text()))).toEqual(['Jiří', 'Jiří']);
  expect((await form.files.csv.toFile()).type).toBe('text/csv; charset=windows-1250');
});

test('http-proxy-middleware gets the body as it was sent, and only a valid one', async () => {
  const received = [];
  const upstream = await listen(async (req, res) =>
    res.end(JSON.stringify(received.push(await buffer(req)))),
  );
  const { url } = await startRecipe('proxy', {
    prelude: `const upstream = '${upstream.url}';`,
    isFirst: true,
  });
  const plain = body(file('photo', randomBytes(2_000_000)));
  for (const [sent, headers] of [
    [plain, { 'content-length': plain.length }],
    [plain, { 'transfer-encoding': 'chunked' }],
    [plain, { 'content-length': plain.length, expect: '100-continue' }],
    [gzipSync(plain), { 'content-encoding': 'gzip' }],
  ]) {
    const sending = request(`${url}/photos`, {
      method: 'POST',
      headers: Object.assign({ 'content-type': TYPE }, headers),
    });
    const [response] = await once(sending.end(sent), 'response');
    expect(received[(await json(response)) - 1].equals(sent)).toBe(true);
  }
  expect(await post(`${url}/photos`, body(field('a')))).toMatchObject({ code: 'MISSING_FILE' });
  expect(received).toHaveLength(4);
});
