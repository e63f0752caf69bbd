import { parse, parseBuffer } from 'partwise';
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

const DISPOSITION = 'Content-Disposition: form-data; ';
const latin1 = (text) => Buffer.from(text, 'latin1');
const named = (headers, content: string | Buffer = 'x') =>
  part(`${DISPOSITION}name="a"\r\n${headers}`, content);
const encoded = (encoding, content) => named(`Content-Transfer-Encoding: ${encoding}`, content);

test.each([
  [String.raw`name="a\\b\"c\d"`, String.raw`a\b"c\d`, undefined],
  [String.raw`name="end\"; filename="x.txt"`, 'end\\', 'x.txt'],
  [String.raw`name="end\"; filename="too\"`, 'end\\', 'too\\'],
  [String.raw`name="a\"; b"; filename="x"`, 'a"; b', 'x'],
  ['name="a; filename=x"', 'a; filename=x', undefined],
  ['NAME = "a" ; FileName = b c ;', 'a', 'b c'],
  ['name="%22%0D%0A%0a%25%41"', '"\r\n%0a%25%41', undefined],
  ['name=""', '', undefined],
  ['name=" a\u00a0"', ' a\u00a0', undefined],
  ["name=a; name*=utf-8''b", 'a', undefined],
  ["name=a; filename*=iso-8859-1'de'%FC%2522", 'a', 'ü%22'],
  ['name=a; filename*0*=utf-8\'\'%C3; filename*1*=%BC; filename*2="5%.txt"', 'a', 'ü5%.txt'],
  ['name="=?utf-8?Q?a_=C3?= =?utf-8?Q?=BC?="', 'a ü', undefined],
  ['name="=?utf-8?Q?a?= and more"', '=?utf-8?Q?a?= and more', undefined],
])('reads the parameters %s', (parameters, fieldName, filename) => {
  const [first] = readNow([part(DISPOSITION + parameters, 'x')]).parts;
  expect([first.fieldName, first.originalFilename]).toEqual([fieldName, filename]);
});

test.each([
  ['a lone LF', body(part(`${DISPOSITION}name="a"\nX: y`))],
  ['a lone CR', body(part(`${DISPOSITION}name="a\rb"`))],
  ['a line that is no header', body(named('nonsense'))],
  ['a blank in a header name', body(named('X y: z'))],
  ['a first line that is folded', body(part(` ${DISPOSITION}name="a"`))],
  ['no blank line', latin1(`--XB\r\n${DISPOSITION}name="a"\r\n--XB--\r\n`)],
  ['another disposition', body(part('Content-Disposition: render; name="a"'))],
  ['an attachment without a name', body(part('Content-Disposition: attachment; filename="a"'))],
  ['two dispositions', body(named(`${DISPOSITION}name="b"`))],
  ['two filenames', body(part(`${DISPOSITION}name=a; filename=b; filename=c`))],
  ['an open quote', body(part(`${DISPOSITION}name="a`))],
  ['a stray character in base64', body(encoded('base64', 'aG*k'))],
  ['cut base64', body(encoded('base64', 'aGVsb'))],
  ['a nested multipart without a boundary', body(named('Content-Type: multipart/mixed'))],
  ['only blanks', latin1('\r\n')],
])('rejects %s', async (_what, bytes) => {
  expect(await failure(() => parseBuffer(bytes, TYPE))).toMatchObject({ code: 'MALFORMED_BODY' });
});

test.each([
  ['BARE_LINE_FEED', latin1(`--XB\n${DISPOSITION}name="a"\n\nx\r\n--XB--`), 'x\r'],
  ['BYTE_ORDER_MARK', body(Buffer.from('\ufeff'), field('a')), 'x'],
  ['REPEATED_DELIMITER', body(field('a'), latin1('--XB\r\n--XB\r\n')), 'x'],
  ...['attachment', 'Inline', 'file'].map((kind) => [
    'WRONG_DISPOSITION',
    body(part(`Content-Disposition: ${kind}; name=a`, 'x')),
    'x',
  ]),
  ['FOLDED_HEADER', body(named('X: y\r\n\tz')), 'x'],
  ['REPEATED_HEADER', body(named('Content-Type: a/b\r\nContent-Type: c/d')), 'x'],
  ['INVALID_TYPE', body(named('Content-Type: image/png,text/html')), 'x'],
  ['UNESCAPED_QUOTE', body(part(`${DISPOSITION}name=a; x="b"c"d"`, 'x')), 'x'],
  ['BROKEN_EXTENDED_VALUE', body(part(`${DISPOSITION}name*=a`, 'x')), 'x'],
  ['ENCODED_WORD', body(field('=?utf-8?B?YQ==?=')), 'x'],
  ['UNKNOWN_CHARSET', body(named('Content-Type: text/plain; charset=klingon', 'é')), 'é'],
  ['WRONG_CHARSET', body(named('Content-Type: text/plain; charset=utf-8', latin1('\xe9'))), 'é'],
  ['FALLBACK_CHARSET', body(field('a', latin1('\x80'))), '€'],
  ['TRANSFER_ENCODING', body(encoded('BASE64', 'eA==\r\neA')), 'xx'],
])('warns of %s, which strict rejects', async (code, bytes, value) => {
  const form = parseBuffer(bytes, TYPE, { fallbackCharset: 'windows-1252' });
  expect(form.get('a')).toBe(value);
  const fieldName = /LINE_FEED|MARK|DELIMITER/.test(code) ? undefined : 'a';
  expect(form.warnings).toEqual([{ code, message: expect.any(String), fieldName }]);
  expect(
    await failure(() => parseBuffer(bytes, TYPE, { strict: true, fallbackCharset: 'latin1' })),
  ).toMatchObject({
    status: 400,
  });
});

test('a boundary warns over 70 characters and is rejected over 256', async () => {
  const withLength = (length) => {
    const boundary = 'b'.repeat(length);
    const bytes = body(field('a', 'x'.repeat(2000)))
      .toString()
      .replaceAll('XB', boundary);
    return parseBuffer(latin1(bytes), `multipart/form-data; boundary=${boundary}`);
  };
  expect([70, 71, 256].map((length) => withLength(length).warnings.length)).toEqual([0, 1, 1]);
  expect(await failure(() => withLength(257))).toMatchObject({ code: 'MALFORMED_BODY' });
});

test.each([
  '\r\n--XB x',
  '\r\n--XB \t--',
  '\r\n--XB\rx',
  '\r\n--XB\nx',
  '\n--XB\r\n',
  '\r\n--X',
  '\r\n--XB-',
  '\r\r\n-',
  '--XBx',
  '-',
  '\r\n',
  '\ufeffx',
  '\ufffd',
])('keeps the content %j at every chunk size', async (value) => {
  const bytes = body(field('a', value), field('b'));
  for (let size = 1; size <= bytes.length; size++) {
    const form = await parse(source(chunked(bytes, size)), { strict: true });
    expect(form.fields).toEqual({ a: value, b: 'x' });
  }
});

test('a body cut anywhere before its closing dashes is rejected', async () => {
  const bytes = body(field('a'), file('f'));
  for (let length = 4; length < bytes.length - 2; length++) {
    const error = await failure(() => parseBuffer(bytes.subarray(0, length), TYPE));
    expect(error.code).toBe('UNEXPECTED_END');
  }
});

test('padding after a boundary is bounded like a header', async () => {
  const padded = latin1(`--XB${' '.repeat(17_000)}\r\n`);
  expect(await failure(() => parseBuffer(padded, TYPE))).toMatchObject({
    code: 'HEADER_TOO_LARGE',
  });
});

test.each([
  ['a=3D=3d= \t\r\nb=\nc=', 'a==bc'],
  ['100=% =4 =4x ==41 = x=4', '100=% =4 =4x =A = x=4'],
])('decodes the quoted-printable %j', async (content, value) => {
  for (const size of [1, 1000]) {
    const form = await parse(source(chunked(body(encoded('quoted-printable', content)), size)));
    expect(form.get('a')).toBe(value);
  }
});

test('rejects an unknown transfer encoding', async () => {
  expect(await failure(read([encoded('x-uuencode', '')]))).toMatchObject({
    code: 'UNSUPPORTED_ENCODING',
  });
});

test("a part's charset wins over _charset_, which wins over UTF-8", () => {
  const own = named('Content-Type: text/plain; charset=utf-8', 'é');
  const form = readNow([
    field('before', 'é'),
    field('_charset_', 'latin1'),
    own,
    field('after', 'é'),
  ]);
  expect(form.fields).toMatchObject({ before: 'é', a: 'é', after: 'Ã©' });
});

test('fallbackCharset chooses the last resort, or rejects', async () => {
  const parts = [field('a', latin1('\xe4\xe0'))];
  expect(readNow(parts, { fallbackCharset: 'windows-1251' }).get('a')).toBe('да');
  const error = await failure(read(parts, { fallbackCharset: false }));
  expect(error).toMatchObject({ code: 'MALFORMED_BODY', fieldName: 'a' });
});

test('decodeFilenames decodes once, and leaves what is not UTF-8', () => {
  const form = readNow([file('f', 'x', 'a%2522%20é'), file('f', 'x', '%E9%22')], {
    decodeFilenames: true,
  });
  expect(form.allFiles().map(({ filename }) => filename)).toEqual(['a%22 é', '%E9"']);
});

test('header names from Object.prototype are data, and repeats are joined', () => {
  const [{ headers }] = readNow([named('__proto__: a\r\nConstructor: b\r\nX: 1\r\nx: 2')]).parts;
  expect(Object.entries(headers).slice(1)).toEqual([
    ['__proto__', 'a'],
    ['constructor', 'b'],
    ['x', '1, 2'],
  ]);
  expect('toString' in headers).toBe(false);
});

describe('a nested multipart/mixed part', () => {
  const inner = ['a.txt', 'b.txt'].map(
    (name) => `--in\r\nContent-Disposition: file; filename="${name}"\r\n\r\n${name}\r\n`,
  );
  const nested = (end) =>
    named('Content-Type: multipart/mixed; boundary=in', inner.join('') + String(end));

  test.each([1, 1000])('gives its files under the outer name, in chunks of %d', async (size) => {
    const form = await parse(source(chunked(body(nested('--in--'), field('z')), size)));
    expect(form.allFiles('a').map((one) => [one.filename, String(one.data)])).toEqual([
      ['a.txt', 'a.txt'],
      ['b.txt', 'b.txt'],
    ]);
    expect(form.fields).toEqual({ z: 'x' });
  });

  test('counts toward the limits, and must be whole', async () => {
    expect(await failure(read([nested('--in--')], { maxParts: 2 }))).toMatchObject({
      code: 'TOO_MANY_PARTS',
    });
    expect(await failure(read([nested('--in--')], { maxFiles: 1 }))).toMatchObject({
      code: 'TOO_MANY_FILES',
    });
    expect(await failure(read([nested('')]))).toMatchObject({ code: 'UNEXPECTED_END' });
  });
});

test.each([
  ['by default', {}],
  ['with a hook', { filterFile: () => true }],
])(
  'a _charset_ that is neither a label nor UTF-8 warns in one order %s',
  async (_title, options) => {
    const { warnings } = await read([field('_charset_', Buffer.of(0xe9))], {
      ...options,
      fallbackCharset: 'latin1',
    });
    expect(warnings.map(({ code }) => code)).toEqual(['UNKNOWN_CHARSET', 'FALLBACK_CHARSET']);
  },
);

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

test.each([
  ['name=f; filename=Q1; final.pdf', 'f', 'Q1; final.pdf', true],
  ['name=f; filename=a;;b; c d=e.txt; size=3', 'f', 'a;;b; c d=e.txt', true],
  ['name=f;g; filename=a;b;', 'f;g', 'a;b', true],
  ["name=f; filename*=utf-8''a;%C3%A9", 'f', 'a;é', true],
  ['name=f;; filename=a; ', 'f', 'a', false],
  ['name=f; filename=a; size = 3', 'f', 'a', false],
])('reads the unquoted %s', async (parameters, fieldName, filename, warns) => {
  const sent = [part(DISPOSITION + parameters, 'x')];
  const form = await read(sent);
  expect(form.parts).toMatchObject([{ fieldName, filename }]);
  expect([...new Set(form.warnings.map(({ code }) => code))]).toEqual(
    warns ? ['UNQUOTED_SEMICOLON'] : [],
  );
  if (warns) expect(await failure(read(sent, { strict: true }))).toMatchObject({ status: 400 });
});

test.each([
  [255, []],
  [256, ['INVALID_TYPE']],
])('a type of %i characters gives the warnings %j', async (length, codes) => {
  const type = 'a/'.padEnd(length, 'b');
  const form = await read([
    part(`${DISPOSITION}name="f"; filename="a"\r\nContent-Type: ${type}`, 'x'),
  ]);
  expect([form.files.f.type, form.warnings.map(({ code }) => code)]).toEqual([
    codes.length > 0 ? 'application/octet-stream' : type,
    codes,
  ]);
});
