import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { diskStorage, tempStorage } from 'partwise';
import { failure, field, file, part, read, readNow } from '../support/bodies';
import { tempFolder } from '../support/clean-up';

test('a repeated name or a name in [] gives an array, in the order of arrival', () => {
  const form = readNow([
    field('a', '1'),
    field('b[]', '2'),
    field('a', '3'),
    field('a[]', '4'),
    file('f[]'),
    file('g'),
  ]);
  expect(form.fields).toEqual({ a: ['1', '3', '4'], b: ['2'] });
  expect(form.files).toEqual({ f: [form.parts[4]], g: form.parts[5] });
  expect(form.parts.map(({ fieldName }) => fieldName)).toEqual([
    'a',
    'b[]',
    'a',
    'a[]',
    'f[]',
    'g',
  ]);
  expect([form.get('a'), form.get('b'), form.get('b[]'), form.get('f')]).toEqual([
    '1',
    '2',
    '2',
    undefined,
  ]);
  expect([form.getAll('a[]'), form.getAll('none')]).toEqual([['1', '3', '4'], []]);
  expect([form.file('f'), form.file('a')]).toEqual([form.parts[4], undefined]);
  expect([form.allFiles().length, form.allFiles('g[]').length]).toEqual([2, 1]);
});

test('fields and files have no prototype, so any name is data', () => {
  const form = readNow([field('__proto__'), field('__proto__'), file('constructor')]);
  expect([Object.getPrototypeOf(form.fields), Object.getPrototypeOf(form.files)]).toEqual([
    null,
    null,
  ]);
  expect(Object.entries(form.fields)).toEqual([['__proto__', ['x', 'x']]]);
  expect(Object.keys(form.files)).toEqual(['constructor']);
});

test('a field has its type, headers and JSON', async () => {
  const typed = part(
    'Content-Disposition: form-data; name="a"\r\nContent-Type: application/json',
    '[1]',
  );
  const [first, second] = readNow([typed, field('b')]).parts;
  expect(first).toMatchObject({
    kind: 'field',
    type: 'application/json',
    headers: { 'content-type': 'application/json' },
  });
  expect(first.json()).toEqual([1]);
  expect(second.type).toBe('text/plain');
  expect(await failure(() => second.json())).toMatchObject({
    code: 'MALFORMED_BODY',
    fieldName: 'b',
  });
});

test('toFormData keeps order, names and bytes', async () => {
  const [[, value], [name, upload]] = readNow([field('a'), file('f[]', 'abc')]).toFormData();
  expect([value, name, upload.name, upload.type, await upload.text()]).toEqual([
    'x',
    'f[]',
    'a.txt',
    'text/plain',
    'abc',
  ]);
});

test.each([
  ['../../etc/passwd', 'passwd', ''],
  ['C:\\Users\\a\\Photo.JPG', 'Photo.JPG', 'jpg'],
  ['a.tar.gz', 'a.tar.gz', 'gz'],
  ['.gitignore', '.gitignore', ''],
  ['a/..', '', ''],
  ['.\0.', '', ''],
  ['a\x1b\x7f\u0085.php\0.', 'a.php.', ''],
])('the filename %j is given as %j', (originalFilename, filename, extension) => {
  expect(readNow([file('f', 'x', originalFilename)]).file('f')).toMatchObject({
    originalFilename,
    filename,
    extension,
  });
});

describe.each([
  ['memory', () => undefined],
  ['diskStorage', () => diskStorage({ directory: tempFolder() })],
  ['tempStorage, in memory', () => tempStorage()],
  ['tempStorage, on disk', () => tempStorage({ directory: tempFolder(), threshold: 0 })],
])('a file in %s', (_where, createStorage) => {
  const upload = async (content, type = 'text/csv') =>
    (await read([file('f', content, 'a.csv', type)], { storage: createStorage() })).file('f');

  test('can be read in every way, more than once', async () => {
    const one = await upload('{"a":1}');
    expect(String(await one.bytes())).toBe('{"a":1}');
    expect((await one.stream().toArray()).join('')).toBe('{"a":1}');
    expect(await one.json()).toEqual({ a: 1 });
    const web = await one.toFile();
    expect([web.name, web.type, await web.text()]).toEqual(['a.csv', 'text/csv', '{"a":1}']);
  });

  test('can be saved to new folders, twice, and still read', async () => {
    const one = await upload('abc');
    const folder = join(tempFolder(), 'new');
    await one.saveTo(join(folder, '1'));
    await one.saveTo(join(folder, '2'));
    expect(readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'))).toEqual([
      'abc',
      'abc',
    ]);
    expect(await one.text()).toBe('abc');
  });

  const CSV = 'name;price\r\nCafé “Zoë”;5 €\r\n';
  const WINDOWS = Buffer.from('name;price\r\nCaf\xe9 \x93Zo\xeb\x94;5 \x80\r\n', 'latin1');
  test.each([
    ['UTF-8', Buffer.from(CSV), 'text/csv'],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${CSV}`), 'text/csv; charset=latin1'],
    ['UTF-16', Buffer.from(`\ufeff${CSV}`, 'utf16le'), 'text/csv; charset=utf-8'],
    ['big-endian UTF-16', Buffer.from(`\ufeff${CSV}`, 'utf16le').swap16(), 'text/csv'],
    ['Windows-1252', WINDOWS, 'text/csv'],
    ['Windows-1252 labelled as UTF-8', WINDOWS, 'text/csv; charset=utf-8'],
  ])('reads a CSV in %s, and keeps its bytes', async (_charset, bytes, type) => {
    const one = await upload(bytes, type);
    expect(await one.text({ fallbackCharset: 'windows-1252' })).toBe(CSV);
    expect(await one.bytes()).toEqual(bytes);
  });
});

test('UTF-8 with a stray byte is rejected, or read wholly in the fallback', async () => {
  const one = readNow([file('f', Buffer.concat([Buffer.from('Zoë caf'), Buffer.of(0xe9)]))]).file(
    'f',
  );
  expect(await failure(one.text())).toMatchObject({ code: 'MALFORMED_BODY' });
  expect(await one.text({ fallbackCharset: 'windows-1252' })).toBe('ZoÃ« café');
});

test("text goes by the part's charset, and rejects what it cannot read", async () => {
  const bytes = Buffer.of(0xe4, 0xe0);
  const cutUtf16 = Buffer.of(0xff, 0xfe, 0x41);
  const form = readNow(
    [file('a', bytes, 'a', 'text/plain; charset=windows-1251'), file('b', bytes)],
    { fallbackCharset: false },
  );
  expect(await form.file('a').text()).toBe('да');
  expect(await failure(form.file('b').text())).toMatchObject({
    code: 'MALFORMED_BODY',
    fieldName: 'b',
  });
  expect(
    await failure(
      readNow([file('c', cutUtf16)])
        .file('c')
        .text(),
    ),
  ).toMatchObject({ code: 'MALFORMED_BODY' });
});

test('a file on disk says what to use instead of data', async () => {
  const form = await read([file('f')], { storage: diskStorage({ directory: tempFolder() }) });
  expect(() => form.file('f').data).toThrow('file.bytes()');
});

test.each([[{ photos: { maxCount: 9 } }], [undefined]])(
  'with nested and the rules %j, allFiles finds the items that files has',
  (files) => {
    const form = readNow([file('photos[0]', 'a'), file('photos[1]', 'bc')], {
      nested: true,
      files,
    });
    expect(form.allFiles('photos')).toEqual(form.files.photos);
    expect([
      form.allFiles('photos').length,
      form.file('photos[1]').size,
      form.file('photos.1'),
    ]).toEqual([2, 2, undefined]);
  },
);
