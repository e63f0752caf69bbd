import { failure, field, file, part, read } from '../support/bodies';

const labelled = (charset, content) =>
  part(
    `Content-Disposition: form-data; name="a"\r\nContent-Type: text/plain; charset=${charset}`,
    content,
  );
const codesOf = (form) => form.warnings.map(({ code }) => code);

// The expected text is what Chromium's TextDecoder gives.
test.each([
  ['windows-949', '8c63b9e6', '똠방'],
  ['euc-kr', '8141', '갂'],
  ['big5', '87409def', '䏰嘅'],
  ['gbk', 'a2e381308137', '€\x87'],
  ['shift_jis', '82a01a1c7f', 'あ\x1a\x1c\x7f'],
  ['ibm866', '801a', 'А\x1a'],
  ['iso-8859-16', 'aaba', 'Șș'],
  ['koi8-u', 'aea4', 'ўє'],
  ['windows-1255', 'e5ca', '\u05d5\u05ba'],
])('%s is read as the Encoding Standard says', async (charset, hex, text) => {
  const bytes = Buffer.from(hex, 'hex');
  const form = await read([labelled(charset, bytes), file('f', bytes)], { strict: true });
  expect([form.get('a'), await form.file('f').text({ charset })]).toEqual([text, text]);
  expect(await form.parts[0].bytes()).toEqual(bytes);
});

test.each(['euc-kr', 'big5'])('a bad byte in %s is never replaced', async (charset) => {
  for (const hex of ['b0a1ff', 'b0a1b0']) {
    const form = await read([file('f', Buffer.from(hex, 'hex'))]);
    expect(await failure(form.file('f').text({ charset }))).toMatchObject({
      code: 'MALFORMED_BODY',
    });
  }
});

describe.each(['US-ASCII', 'ascii'])('under the label %s', (label) => {
  test('UTF-8 is read as UTF-8, with a warning', async () => {
    const form = await read([labelled(label, 'café')]);
    expect([form.get('a'), codesOf(form)]).toEqual(['café', ['WRONG_CHARSET']]);
  });

  test('so it is in a file and in a filename', async () => {
    const disposition = `Content-Disposition: form-data; name="f"; filename*=${label}''caf%C3%A9`;
    const form = await read([
      part(`${disposition}\r\nContent-Type: text/plain; charset=${label}`, 'café'),
    ]);
    expect([form.file('f').filename, await form.file('f').text()]).toEqual(['café', 'café']);
    expect(codesOf(form)).toEqual(['WRONG_CHARSET', 'WRONG_CHARSET']);
  });

  test('ASCII gives no warning, and other bytes need a fallback', async () => {
    expect((await read([labelled(label, 'cafe')], { strict: true })).get('a')).toBe('cafe');
    const sent = [labelled(label, Buffer.from('café', 'latin1'))];
    expect(await failure(read(sent))).toMatchObject({ code: 'MALFORMED_BODY' });
    expect((await read(sent, { fallbackCharset: 'latin1' })).get('a')).toBe('café');
  });
});

test('filename loses the direction overrides, and keeps the marks that real names use', async () => {
  const name = '\u200fphoto\u202egpj.e\u202dxe';
  expect((await read([file('f', 'x', name), field('a')])).file('f')).toMatchObject({
    filename: '\u200fphotogpj.exe',
    extension: 'exe',
    originalFilename: name,
  });
});

test.each([
  ['Иван in Windows-1251', 'c8e2e0ed'],
  ['a UTF-8 character that was cut', '5a6fc3ab20c3'],
])('a field with %s is rejected', async (_what, hex) => {
  expect(await failure(read([field('a', Buffer.from(hex, 'hex'))]))).toMatchObject({
    code: 'MALFORMED_BODY',
    fieldName: 'a',
    message: expect.stringMatching(/Serve the page.*UTF-8.*fallbackCharset/),
  });
});

test('a name is Windows-1252 as the last resort, unless fallbackCharset says otherwise', async () => {
  const sent = [Buffer.from(String(file('é', 'x', 'é.txt')), 'latin1')];
  const form = await read(sent);
  expect([form.file('é').filename, codesOf(form)]).toEqual(['é.txt', ['FALLBACK_CHARSET']]);
  expect((await read(sent, { fallbackCharset: 'windows-1251' })).file('й').filename).toBe('й.txt');
  expect(await failure(read(sent, { fallbackCharset: false }))).toMatchObject({
    code: 'MALFORMED_BODY',
  });
});
