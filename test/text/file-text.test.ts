import iconv from 'iconv-lite';
import multipart, { parse, parts } from 'partwise';
import { body, chunked, failure, file, readNow, source } from '../support/bodies';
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
  message: expect.stringContaining('text({ charset })'),
};

async function streamedText(bytes, textOptions?) {
  for await (const part of parts(source(body(file('f', bytes))))) {
    return await part.text(textOptions);
  }
}

test.each([
  ...FOREIGN.map(([charset, text, hex]) => [charset, text, Buffer.from(hex, 'hex')]),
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
});

test.each(WESTERN)('Western %j reads, with one warning that strict lets by', async (text, hex) => {
  const form = readNow([file('f', Buffer.from(hex, 'hex'))], { strict: true });
  expect(form.warnings).toEqual([]);
  expect([await form.file('f').text(), await form.file('f').text()]).toEqual([text, text]);
  expect(form.warnings).toMatchObject([{ code: 'FALLBACK_CHARSET', fieldName: 'f' }]);
});

test('a later strict mount lets that warning by too', async () => {
  const readText = async (req, _res, next) => {
    await req.files.f.text();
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

test.each(['/usr\0/etc/hosts\0', 'line\n\0', '\x1b[1mbold\x1b[0m\n\n\x07', '\0\0\0\0\0\0\0\0'])(
  'UTF-8 with control characters stays as it is: %j',
  async (text) => {
    expect(await fileOf(text).text()).toBe(text);
  },
);

test('a charset that is wrong or unknown is an error', async () => {
  const one = fileOf(Buffer.of(0xe9));
  expect(await failure(one.text({ charset: 'utf-8' }))).toMatchObject({ code: 'MALFORMED_BODY' });
  await expect(one.text({ charset: 'klingon' })).rejects.toThrow(TypeError);
});

describe('another Latin code page', () => {
  const GERMAN = 'Müller;Jürgen;Köln\r\nSchäfer;Günther;Düsseldorf\r\n';
  const FRENCH = 'Léon;Hélène;Orléans\r\nFrançois;Amélie;Besançon\r\n';
  const both = async (content, options?) => {
    const one = (await parse(source(chunked(body(file('f', content)), 5)), options)).file('f');
    const results = [one.text(), one.textStream().reduce((all, text) => all + text, '')];
    const [whole, streamed] = await Promise.all(results.map((result) => result.catch(String)));
    expect(streamed).toBe(whole);
    return whole;
  };

  test.each([
    ['macintosh', GERMAN],
    ['macintosh', FRENCH],
    ['cp850', GERMAN],
    ['cp850', FRENCH],
    ['windows-1250', 'Małgorzata;Głogów;Słupsk;Dąbrowa'],
  ])('%s is rejected, with advice', async (charset, text) => {
    expect(await both(iconv.encode(text, charset))).toMatch(
      /text\(\{ charset }\) or fallbackCharset/,
    );
  });

  test('is read if the server names it', async () => {
    expect(await both(iconv.encode(GERMAN, 'macintosh'), { fallbackCharset: 'macintosh' })).toBe(
      GERMAN,
    );
  });

  const others = (count) =>
    Array.from({ length: count }, (_, at) => `é${'a'.repeat(at)}`).join(' ');
  test.each([
    ['MŸller JŸrgen GŸnther', true],
    ['MŸller JŸrgen JŸrgen MŸller', false],
    [`MŸller JŸrgen GŸnther ${others(12)}`, true],
    [`MŸller JŸrgen GŸnther ${others(13)}`, false],
    [`${GERMAN}${FRENCH} 5m³ £30 „gut“ Škoda LOUŸS`, false],
  ])('%s is rejected: %s', async (text, isRejected) => {
    expect((await both(iconv.encode(text, 'win1252'))) !== text).toBe(isRejected);
  });
});
