import multipart, { parse, parseBuffer, parts, urlencoded } from 'partwise';
import {
  body,
  chunked,
  failure,
  field,
  file,
  part,
  read,
  readNow,
  source,
  TYPE,
} from '../support/bodies';
import { appOf, listen, post } from '../support/servers';
import { titled } from '../support/titles';

const latin1 = (text) => Buffer.from(text, 'latin1');
const HEAD = 'Content-Disposition: form-data; name="a"\r\n\r\n';
const typed = (type, content: string | Buffer = 'x', name = 'a') =>
  part(`Content-Disposition: form-data; name="${name}"\r\nContent-Type: ${type}`, content);
const CYRILLIC = latin1('\xcf\xf0\xe8\xe2\xe5\xf2');

test.each([
  [
    `-XB\r\n${HEAD}1\r\n--XB\r\n${HEAD}2\r\n--XB--`,
    'MALFORMED_BODY',
    'first delimiter is mistyped',
  ],
  [`${HEAD.toLowerCase()}1\r\n--XB\r\n${HEAD}2\r\n--XB--`, 'MALFORMED_BODY', 'before the first'],
  [`--XB\r\n${HEAD}1\r\n--XB--\r\n${HEAD}2\r\n--XB--`, 'MALFORMED_BODY', 'came too early'],
  [`--XB--\r\n${HEAD}1\r\n--XB--`, 'MALFORMED_BODY', 'came too early'],
  [`XB\r\n${HEAD}1\r\nXB--\r\n`, 'MALFORMED_BODY', 'two extra dashes'],
  [`--XB\r\n${HEAD}1\r\nXB--\r\n`, 'UNEXPECTED_END', 'two extra dashes'],
  ...['', '\r\n', '\r\n\r\n'].map((end) => [
    `--XB\r\n${HEAD}1\r\n--XB${end}`,
    'UNEXPECTED_END',
    'lacks the "--"',
  ]),
  ...['', '\n'].map((end) => [
    `--XB\r\n${HEAD}1${end}--XB--\r\n`,
    'UNEXPECTED_END',
    'no line end before',
  ]),
  [`--XB\r\n${HEAD}1`, 'UNEXPECTED_END', 'cut short'],
])('%j is %s, and the message names the cause', async (text, code, cause) => {
  for (const size of [1, 7, 1000]) {
    const error = await failure(parse(source(chunked(latin1(text), size))));
    expect(error).toMatchObject({ code, message: expect.stringContaining(cause) });
  }
});

test('a part is not lost around a nested multipart either', async () => {
  const inner = '--in--\r\n--in\r\nContent-Disposition: file; filename="a"\r\n\r\nx\r\n--in--';
  const error = await failure(read([typed('multipart/mixed; boundary=in', inner)]));
  expect(error.message).toContain('too early');
});

test('prose about a Content-Disposition, and the preamble of mail, are no lost parts', async () => {
  const prose = latin1('Each part has a Content-Disposition: see the RFC.\r\n');
  expect(readNow([prose, field('a')]).fields).toEqual({ a: 'x' });
  const mail = parts(source(body(latin1(HEAD), field('a')), 'multipart/mixed; boundary=XB'));
  for await (const one of mail) expect(await one.text()).toBe('x');
  expect(String(mail.preamble)).toContain('name="a"');
});

test.each([
  ['after a blank line', `--XB\r\n\r\n--XB\r\n${HEAD}x\r\n--XB\r\n\r\n--XB--`],
  ['before a header that begins with a dash', `--XB\r\n--XB \r\n-X: y\r\n${HEAD}x\r\n--XB--`],
])('a delimiter may be repeated %s', async (_where, text) => {
  for (const size of [1, 1000]) {
    expect(await parse(source(chunked(latin1(text), size)))).toMatchObject({
      fields: { a: 'x' },
      warnings: [{ code: 'REPEATED_DELIMITER' }],
    });
  }
});

test('endless delimiters are rejected', async () => {
  expect(await failure(read([latin1('--XB\r\n'.repeat(100_000))]))).toMatchObject({ status: 413 });
});

test.each([
  [{ 'content-type': 'multipart/form-data,boundary="XB"' }, 'STRAY_COMMA'],
  [{ 'content-type': 'multipart/form-data; charset=utf-8, boundary=XB' }, 'STRAY_COMMA'],
  [{ 'content-type': `, ${TYPE}` }, 'STRAY_COMMA'],
  [{ 'content-type': `application/json; charset=utf-8, ${TYPE}` }, 'STRAY_COMMA'],
  [{ 'content-type': `multipart/form-data, ${TYPE}` }, 'STRAY_COMMA'],
  [{ 'content-encoding': 'ISO-8859-1' }, 'CHARSET_AS_ENCODING'],
])('the middleware reads %j with a warning, which strict rejects', async (headers, code) => {
  const report = (req, res) => res.json({ fields: req.fields, warnings: req.form.warnings });
  const send = async (options) =>
    post((await listen(appOf(multipart(options), report))).url, body(field('a')), headers);
  expect(await send({})).toMatchObject({ fields: { a: 'x' }, warnings: [{ code }] });
  expect(await send({ strict: true })).toMatchObject({ code: 'MALFORMED_BODY' });
});

test('a comma may belong to a boundary, and two boundaries stay an error', async () => {
  const sent = latin1(String(body(field('a'))).replaceAll('XB', 'X,B'));
  expect(parseBuffer(sent, 'multipart/form-data; boundary=X,B', { strict: true }).get('a')).toBe(
    'x',
  );
  expect(await failure(() => parseBuffer(body(), `${TYPE}A, ${TYPE}`))).toMatchObject({
    status: 400,
  });
});

test("the request's charset serves values and names, unless a fallback was set", async () => {
  const sent = latin1(
    String(body(field('?', '?'), file('f', '?'))).replaceAll('?', CYRILLIC.toString('latin1')),
  );
  const withOptions = (options?) => parseBuffer(sent, `${TYPE}; charset=cp1251`, options);
  expect(withOptions().fields).toEqual({ Привет: 'Привет' });
  expect(withOptions({ fallbackCharset: 'windows-1252' }).fields).toEqual({ Ïðèâåò: 'Ïðèâåò' });
  expect(await failure(() => withOptions({ fallbackCharset: false }))).toMatchObject({
    status: 400,
  });
});

test.each([
  ...[
    'image/png',
    'audio/wav',
    'video/mp4',
    'application/pdf',
    'application/x-zip-compressed',
    'application/gzip',
    'application/x-7z-compressed',
  ].map((type) => [type, 'file']),
  ...[
    'image/svg+xml',
    'application/json',
    'text/xml',
    'application/x-mine',
    'application/pdfx',
  ].map((type) => [type, 'field']),
])('a part of %s with no filename is a %s', (type, kind) => {
  expect(readNow([typed(type)]).parts[0].kind).toBe(kind);
});

describe('text under a name that is declared as a file', () => {
  const files = { f: { maxCount: 5 }, g: {} };
  const stayText = [
    [
      'placeholders',
      ['undefined', 'null', '[object Object]'].map((text) => field('f', text)),
      'ttt',
    ],
    ['metadata', [field('f', '{"a":1}'), file('f'), field('f', '{"a":2}'), file('f')], 'tFtF'],
    [
      'files that went through JSON',
      ['[]', '{}', '[{}]', '[{},{}]'].map((text) => field('f', text)),
      'tttt',
    ],
  ];
  test.each([
    ...stayText,
    ['text at the end', [file('f'), field('f', '{"a":1}')], 'FF'],
    ['text before another name', [field('f', '{"a":1}'), file('g')], 'FF'],
    ['text before text', [field('f', '{"a":1}'), field('f', '{"a":1}'), file('f')], 'FtF'],
    ['text before a blank input', [field('f', '{"a":1}'), file('f', '', '')], 'F'],
    ['long text', [field('f', 'x'.repeat(4097)), file('f')], 'FF'],
    ['typed text', [typed('text/plain', 'null', 'f'), file('f')], 'FF'],
  ])('%s', async (_what, sent, kinds) => {
    for (const options of [{}, { filterFile: () => true }]) {
      const form = await parse(source(chunked(body(Buffer.concat(sent)), 9)), {
        files,
        ...options,
      });
      expect(form.parts.map(({ kind }) => (kind === 'file' ? 'F' : 't')).join('')).toBe(kinds);
    }
  });

  test.each(stayText)('%s pass a later mount', async (_what, sent) => {
    const { url } = await listen(appOf(multipart(), multipart({ files })));
    expect(await post(url, body(Buffer.concat(sent)))).toMatchObject({ status: 200 });
  });

  test('MISSING_FILE says that text came', async () => {
    const options = { files: { f: { required: true } }, decoders: [urlencoded()] };
    const encoded = source(latin1('f=undefined'), 'application/x-www-form-urlencoded');
    for (const input of [source(body(field('f', 'null'))), encoded]) {
      expect((await failure(parse(input, options))).message).toContain('text came');
    }
    expect((await failure(read([], options))).message).not.toContain('text');
  });
});

describe('field.bytes()', () => {
  const ALL = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

  test.each(
    titled(
      [
        ['text/plain', Buffer.from('\ufeffé😀')],
        ['text/plain', ALL],
        ...['windows-1251', 'koi8-r', 'ibm866', 'macintosh', 'iso-8859-7'].map((name) => [
          `text/plain; charset=${name}`,
          ALL,
        ]),
        ['text/plain; charset=shift_jis', Buffer.of(0x87, 0x90, 0x81, 0xe0)],
        ['text/plain; charset=utf-16', Buffer.from('\ufeffab', 'utf16le')],
      ],
      (type, bytes) => `${bytes.length} bytes of ${type}`,
    ),
  )('gives what was sent as %s', async (_title, type, bytes) => {
    expect(
      await readNow([typed(type, bytes)], { fallbackCharset: 'windows-1252' }).parts[0].bytes(),
    ).toEqual(bytes);
  });

  test('gives what a urlencoded value stood for', async () => {
    const input = source(latin1('a=%CF%F0+&b'), 'application/x-www-form-urlencoded');
    const form = await parse(input, { decoders: [urlencoded()], fallbackCharset: 'latin1' });
    expect(await Promise.all(form.parts.map((one) => one.bytes()))).toEqual([
      latin1('\xcf\xf0 '),
      latin1(''),
    ]);
  });

  test('bounds the text whose bytes it has to keep', async () => {
    const sent = [typed('text/plain; charset=gbk', 'a'.repeat(4_000_000))];
    expect(await failure(read(sent))).toMatchObject({ code: 'FIELD_TOO_LARGE' });
    expect((await read(sent, { maxTotalFieldSize: '12mb' })).get('a')).toHaveLength(4_000_000);
  });
});

describe('a disposition that repeats itself, as Ktor sends it', () => {
  const sent = (first) => [
    part(`Content-Disposition: form-data; ${first}; form-data; name="file"; filename="a.txt"`, 'x'),
  ];

  test.each(['name=file', 'name=file; filename=a.txt'])(
    'is read after %s, with a warning',
    async (first) => {
      const form = readNow(sent(first));
      expect([form.file('file').filename, form.warnings.map(({ code }) => code)]).toEqual([
        'a.txt',
        ['REPEATED_HEADER'],
      ]);
      expect(await failure(() => readNow(sent(first), { strict: true }))).toMatchObject({
        status: 400,
      });
    },
  );

  test.each(['name=other', 'name=File', 'name=file; filename=b.txt'])(
    'is a 400 after %s',
    async (first) => {
      expect(await failure(() => readNow(sent(first)))).toMatchObject({ code: 'MALFORMED_BODY' });
    },
  );
});
