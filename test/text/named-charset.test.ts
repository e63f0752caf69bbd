import iconv from 'iconv-lite';
import { failure, file, readNow } from '../support/bodies';

const xml = (label, text) => `<?xml version="1.0" encoding="${label}"?><a>${text}</a>`;

/** The result of `text()`, which `textStream()` must agree with. */
async function textOf(bytes, options?) {
  const one = readNow([file('f', bytes)], options).file('f');
  const text = await one.text();
  expect((await one.textStream().toArray()).join('')).toBe(text);
  return text;
}

test.each([
  ['iso-8859-2', xml('ISO-8859-2', 'Łódź')],
  ['windows-1251', "\r\n<?xml version='1.0' encoding = 'Windows-1251' ?><a>Перевод средств</a>"],
  ['shift_jis', xml('Shift_JIS', `${' '.repeat(100_000)}東京`)],
  ['windows-1250', '<!DOCTYPE html><META CHARSET=windows-1250 /><p>Łódź'],
  ['koi8-r', '<html><meta content="text/html; charset=koi8-r" http-equiv="Content-Type">Москва'],
  ['iso-8859-2', '<html><!-- <meta charset="koi8-r"> --><meta charset="iso-8859-2">Łódź'],
  ['utf-8', xml('ISO-8859-2', 'Łódź')],
])('a file that names its charset is read in %s', async (charset, text) => {
  expect(await textOf(iconv.encode(text, charset))).toBe(text);
});

test.each([
  ['is unknown', xml('no-such', 'Café')],
  ['is UTF-8', xml('UTF-8', 'Café')],
  ['is UTF-16', xml('UTF-16', 'Cafés')],
  ['does not fit the bytes', xml('euc-jp', 'Café')],
  ['is in a file that begins with no tag', 'id,html\n1,<meta charset="koi8-r">Café'],
  ['comes after 1,024 bytes', `<html>${' '.repeat(1024)}<meta charset="koi8-r">Café`],
  ['is a tag inside XML', '<?xml version="1.0"?><a><![CDATA[<meta charset="koi8-r">]]>Café</a>'],
  ['is only mentioned', '<html><meta name="about" content="charset=koi8-r">Café'],
])('a label that %s is ignored', async (_why, text) => {
  const bytes = iconv.encode(text, 'windows-1252');
  expect(await failure(textOf(bytes))).toMatchObject({ code: 'MALFORMED_BODY' });
  expect(await textOf(bytes, { fallbackCharset: 'windows-1252' })).toBe(text);
});

test("the file's own label wins over fallbackCharset", async () => {
  const bytes = iconv.encode(xml('ISO-8859-2', 'Łódź'), 'iso-8859-2');
  expect(await textOf(bytes, { fallbackCharset: 'windows-1252' })).toContain('Łódź');
});
