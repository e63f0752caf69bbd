import iconv from 'iconv-lite';
import multipart, { parse, parts, tempStorage } from 'partwise';
import { z } from 'zod';
import { body, failure, file, readNow, source, TYPE } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';

const FOREIGN = [
  [
    'shift_jis',
    '名前,都市\r\n山田太郎,東京\r\n',
    '96bc914f2c93738e730d0a8e52936391be98592c938c8b9e0d0a',
  ],
  [
    'shift_jis',
    'id,name\r\n1,サトウ\r\n2,スズキ\r\n',
    '69642c6e616d650d0a312c8354836783450d0a322c83588359834c0d0a',
  ],
  ['gbk', '姓名,城市\r\n张三,北京\r\n', 'd0d5c3fb2cb3c7cad00d0ad5c5c8fd2cb1b1bea90d0a'],
  [
    'gbk',
    'id,name,mail\r\n1,王伟,w@example.com\r\n2,李娜,l@example.com\r\n',
    '69642c6e616d652c6d61696c0d0a312ccdf5ceb02c77406578616d706c652e636f6d0d0a322cc0eec4c82c6c406578616d706c652e636f6d0d0a',
  ],
  ['euc-kr', '이름,도시\r\n김철수,서울\r\n', 'c0ccb8a72cb5b5bdc30d0ab1e8c3b6bcf62cbcadbfef0d0a'],
  [
    'windows-1251',
    'id;name\r\n1;Иван Петров\r\n',
    '69643b6e616d650d0a313bc8e2e0ed20cfe5f2f0eee20d0a',
  ],
  ['windows-1253', 'όνομα;πόλη\r\n', 'fcedefece13bf0fcebe70d0a'],
  ['windows-1255', 'שלום,ירושלים\r\n', 'f9ece5ed2ce9f8e5f9ece9ed0d0a'],
  ['windows-1256', 'الاسم,المدينة\r\n', 'c7e1c7d3e32cc7e1e3cfede4c90d0a'],
];
const WESTERN = [
  ['Größe;Übermaß\r\näöüÄÖÜß', '4772f6df653bdc6265726d61df0d0ae4f6fcc4d6dcdf'],
  ['« Été » — créée…”', 'ab20c974e920bb2097206372e9e9658594'],
  ['informação;“não”;¿¡Qué!?', '696e666f726d61e7e36f3b936ee36f943bbfa15175e9213f'],
  ['Þýðing;það;hääyöaie', 'defdf0696e673bfe61f03b68e4e479f6616965'],
  ['————————;£££;€£¥¢;°±²³½', '97979797979797973ba3a3a33b80a3a5a23bb0b1b2b3bd'],
  ['Zoë', '5a6feb'],
];

const fileOf = (bytes, options?) => readNow([file('f', bytes)], options).file('f');
const utf32 = (text) =>
  Buffer.from(Uint32Array.from(Array.from(text as string), (one) => one.codePointAt(0)).buffer);
const REJECTED = {
  code: 'MALFORMED_BODY',
  fieldName: 'f',
  filename: 'a.txt',
  message: expect.stringMatching(/"a.txt" in "f".*"CSV UTF-8" in Excel.*fallbackCharset/),
};

async function streamedText(bytes, textOptions?) {
  for await (const part of parts(source(body(file('f', bytes))))) {
    return await part.text(textOptions);
  }
}

test.each([
  ...FOREIGN.map(([charset, text, hex]) => [charset, text, Buffer.from(hex, 'hex')]),
  ...WESTERN.map(([text, hex]) => ['windows-1252', text, Buffer.from(hex, 'hex')]),
  ...[
    ['windows-1250', 'Jiří;Plzeň'],
    ['windows-1254', 'Iğdır;Şişli'],
    ['windows-1257', 'Jānis;Rīga'],
    ['macintosh', 'Müller;Köln'],
    ['utf-16le', 'Ada Lovelace'],
    ['utf-16be', 'Ada'],
  ].map(([charset, text]) => [charset, text, iconv.encode(text, charset)]),
  ['utf-16le', 'имя,город\r\nИван,Москва', Buffer.from('имя,город\r\nИван,Москва', 'utf16le')],
  [
    'utf-16be',
    '名前,都市\r\n山田太郎,東京',
    Buffer.from('名前,都市\r\n山田太郎,東京', 'utf16le').swap16(),
  ],
])('%s %j is rejected until its charset is named', async (charset, text, bytes) => {
  expect(await failure(fileOf(bytes).text())).toMatchObject(REJECTED);
  expect(await failure(streamedText(bytes))).toMatchObject(REJECTED);
  expect(await fileOf(bytes).text({ charset })).toBe(text);
  expect(await streamedText(bytes, { charset })).toBe(text);
  expect(await fileOf(bytes, { fallbackCharset: charset }).text()).toBe(text);
  expect(await streamedText(bytes, { fallbackCharset: charset })).toBe(text);
});

test.each(WESTERN)(
  'the fallback reads %j, with one warning that strict lets by',
  async (text, hex) => {
    const form = readNow([file('f', Buffer.from(hex, 'hex'))], {
      strict: true,
      fallbackCharset: 'latin1',
    });
    expect(form.warnings).toEqual([]);
    expect([await form.file('f').text(), await form.file('f').text()]).toEqual([text, text]);
    expect(form.warnings).toMatchObject([{ code: 'FALLBACK_CHARSET', fieldName: 'f' }]);
  },
);

test('a later strict mount lets that warning by too', async () => {
  const readText = async (req, _res, next) => {
    await req.files.f.text({ fallbackCharset: 'latin1' });
    next();
  };
  const { url } = await listen(appOf(multipart(), readText, multipart({ strict: true })));
  expect(await post(url, body(file('f', Buffer.of(0xe9))))).toMatchObject({ status: 200 });
});

test('UTF-32 is read by its mark, and rejected without one', async () => {
  const text = 'a,é\r\n表,😀';
  expect(await fileOf(utf32(`\ufeff${text}`)).text()).toBe(text);
  expect(await fileOf(utf32(`\ufeff${text}`).swap32()).text()).toBe(text);
  expect(await failure(fileOf(utf32(text)).text())).toMatchObject(REJECTED);
  expect(await fileOf(utf32(text)).text({ charset: 'UTF-32LE' })).toBe(text);
});

test.each([
  '/usr\0/etc/hosts\0',
  'line\n\0',
  'a\0',
  '\x1b[1mbold\x1b[0m\n\n\x07',
  '\0\0\0\0\0\0\0\0',
])('UTF-8 with control characters stays as it is: %j', async (text) => {
  expect(await fileOf(text).text()).toBe(text);
});

test('a charset that is wrong or unknown is an error', async () => {
  const one = fileOf(Buffer.of(0xe9));
  expect(await failure(one.text({ charset: 'utf-8' }))).toMatchObject({ code: 'MALFORMED_BODY' });
  await expect(one.text({ charset: 'klingon' })).rejects.toThrow(TypeError);
});

const CZECH = iconv.encode('Jiří;Plzeň', 'windows-1250');

test("a call's fallbackCharset replaces the mount's, and leaves UTF-8 alone", async () => {
  const options = { fallbackCharset: 'windows-1250' };
  for (const bytes of [
    CZECH,
    'Jiří;Plzeň',
    iconv.encode('Jiří;Plzeň', 'utf16le', { addBOM: true }),
  ]) {
    const one = fileOf(bytes, { fallbackCharset: 'koi8-r' });
    expect([await one.text(options), (await one.textStream(options).toArray()).join('')]).toEqual(
      Array(2).fill('Jiří;Plzeň'),
    );
  }
  expect(await failure(fileOf(CZECH, options).text({ fallbackCharset: false }))).toMatchObject(
    REJECTED,
  );
});

test("the request's charset does not count for a file", async () => {
  const form = await parse(source(body(file('f', CZECH)), `${TYPE}; charset=ISO-8859-1`));
  expect(await failure(form.file('f').text())).toMatchObject(REJECTED);
});

test('a byte-order mark is final', async () => {
  const bytes = Buffer.concat([Buffer.from('\ufeffZoë '), CZECH]);
  expect(await failure(fileOf(bytes, { fallbackCharset: 'windows-1250' }).text())).toMatchObject(
    REJECTED,
  );
});

test.each(['utf-8', 'us-ascii', 'iso-8859-1', 'utf-16be'])(
  'UTF-16 without a mark is not read as %s',
  async (charset) => {
    const sent = file(
      'f',
      Buffer.from('Ada Lovelace', 'utf16le'),
      'a.txt',
      `text/plain; charset=${charset}`,
    );
    const one = readNow([sent], { fallbackCharset: charset }).file('f');
    expect([await failure(one.text()), await failure(one.textStream().toArray())]).toMatchObject([
      REJECTED,
      REJECTED,
    ]);
  },
);

test.each([
  ['in memory', 1, {}],
  ['through two schemas', 2, {}],
  ['with a storage', 1, { storage: tempStorage() }],
])(
  "a schema's File has the web's text() in a check, and ours in the handler, %s",
  async (_where, count, options) => {
    const inChecks = [];
    const schema = z.object({ f: z.file().refine(async (one) => inChecks.push(await one.text())) });
    const mounts = Array.from({ length: count }, () => multipart({ schema, ...options }));
    const handler = async (req, res) => {
      const { f } = req.fields;
      res.json({
        error: (await failure(f.text())).code,
        text: await f.text({ fallbackCharset: 'latin1' }),
      });
    };
    const result = await post(
      (await listen(appOf(...mounts, handler))).url,
      body(file('f', Buffer.from('Müller', 'latin1'))),
    );
    expect([result, inChecks]).toEqual([
      { status: 200, error: 'MALFORMED_BODY', text: 'Müller' },
      Array(count).fill('M\ufffdller'),
    ]);
  },
);
