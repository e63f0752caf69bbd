import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import multipart, { diskStorage, parse, rawFile, urlencoded } from 'partwise';
import { body, chunked, failure, field, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { appOf, listen, post } from '../support/servers';

const URLENCODED = 'application/x-www-form-urlencoded';

describe('urlencoded', () => {
  const decode = (text, options?, type = URLENCODED, size = 1) =>
    parse(source(chunked(Buffer.from(text), size), type), { decoders: [urlencoded()], ...options });

  test('keeps repeats in order, with [] and nested as for multipart', async () => {
    expect((await decode('a=1&b%5B%5D=x+y%2B&&a=2=3&c&=d&e=100%')).fields).toEqual({
      a: ['1', '2=3'],
      b: ['x y+'],
      c: '',
      '': 'd',
      e: '100%',
    });
    expect((await decode('a[0][b]=1', { nested: true })).fields).toEqual({ a: [{ b: '1' }] });
  });

  test('round-trips what URLSearchParams writes', async () => {
    const text = fc.string({ unit: 'binary' });
    const property = fc.asyncProperty(
      fc.array(fc.tuple(text, text)),
      fc.integer({ min: 1, max: 99 }),
      async (pairs, size) => {
        const form = await decode(String(new URLSearchParams(pairs)), {}, URLENCODED, size);
        expect(form.parts.map(({ fieldName, value }) => [fieldName, value])).toEqual(pairs);
      },
    );
    await fc.assert(property, { seed: 1866, numRuns: 100 });
  });

  test('goes by the declared charset, then _charset_, then the fallback', async () => {
    expect((await decode('%E4=%E0', {}, `${URLENCODED}; charset=windows-1251`)).fields).toEqual({
      д: 'а',
    });
    expect((await decode('_charset_=windows-1251&a=%E4')).get('a')).toBe('д');
    expect(await failure(decode('a=%80'))).toMatchObject({ code: 'MALFORMED_BODY' });
    expect(await decode('a=%80', { fallbackCharset: 'windows-1252' })).toMatchObject({
      fields: { a: '€' },
      warnings: [{ code: 'FALLBACK_CHARSET' }],
    });
  });

  test.each([
    ['limit', 17, 'BODY_TOO_LARGE'],
    ['maxParts', 2, 'TOO_MANY_PARTS'],
    ['maxFields', 2, 'TOO_MANY_FIELDS'],
    ['maxFieldSize', 3, 'FIELD_TOO_LARGE'],
    ['maxTotalFieldSize', 8, 'FIELD_TOO_LARGE'],
  ])('meets %s exactly', async (option, limit, code) => {
    expect((await decode('a=%41%42%43&b=123', { [option]: limit })).fields).toEqual({
      a: 'ABC',
      b: '123',
    });
    expect(await failure(decode('a=%41%42%43&b=123', { [option]: limit - 1 }))).toMatchObject({
      code,
    });
  });

  test('stops an endless name', async () => {
    async function* endless() {
      for (;;) yield Buffer.alloc(1000, 'a');
    }
    const options = { decoders: [urlencoded()], limit: Infinity, maxTotalFieldSize: 5000 };
    expect(await failure(parse(source(endless(), URLENCODED), options))).toMatchObject({
      code: 'FIELD_TOO_LARGE',
    });
  });
});

describe('rawFile', () => {
  const decoders = [rawFile({ fieldName: 'photo', types: ['image/*'] })];
  const content = randomBytes(300_000);

  test.each([
    ['attachment; filename="../me.JPG"', 'me.JPG'],
    ["inline; filename*=utf-8''%C3%A9.jpg", 'é.jpg'],
    [Buffer.from('attachment; filename="表.jpg"').toString('latin1'), '表.jpg'],
    [undefined, ''],
  ])('streams the body to the storage, named by %s', async (disposition, filename) => {
    const input = source(chunked(content, 9999), 'Image/JPEG', {
      'content-disposition': disposition,
    });
    const one = (
      await parse(input, { decoders, storage: diskStorage({ directory: tempFolder() }) })
    ).file('photo');
    expect(one).toMatchObject({ filename, type: 'image/jpeg', size: content.length });
    expect(readFileSync(one.path).equals(content)).toBe(true);
  });

  test.each([
    [{ maxFileSize: 200_000 }, 'FILE_TOO_LARGE'],
    [{ limit: 200_000 }, 'BODY_TOO_LARGE'],
    [{ files: { other: {} } }, 'UNEXPECTED_FILE'],
    [{ verifyContent: true }, 'TYPE_MISMATCH'],
  ])('meets %j and leaves nothing', async (options, code) => {
    const directory = tempFolder();
    const input = source(chunked(content, 9999), 'image/png');
    expect(
      await failure(parse(input, { decoders, storage: diskStorage({ directory }), ...options })),
    ).toMatchObject({ code });
    expect(readdirSync(directory)).toEqual([]);
  });

  test('gives no file for no body', async () => {
    expect((await parse(source(null, 'image/png'), { decoders })).parts).toEqual([]);
  });
});

test('the first decoder that matches wins, and with none the request passes unread', async () => {
  const decoders = [
    urlencoded(),
    rawFile({ fieldName: 'first', types: ['application/*'] }),
    rawFile({ types: ['application/pdf', 'multipart/*'] }),
  ];
  const { url } = await listen(appOf(multipart({ decoders })));
  const send = (type) => post(url, 'a=1', { 'content-type': type });
  expect(await post(url, body(field('a', '1')))).toEqual(await send(URLENCODED));
  expect(await send('application/pdf')).toMatchObject({ files: [['first', '', 3]] });
  expect(await send('text/plain')).toEqual({ status: 200, fields: {}, files: [] });
});

test('a decoder that stops early does not let a body over the limit through', async () => {
  const lazy = {
    matches: () => true,
    async *decode() {
      yield { fieldName: 'a', value: '1' };
    },
  };
  const input = source(chunked(Buffer.alloc(2000), 100), 'text/plain');
  expect(await failure(parse(input, { decoders: [lazy], limit: 1000 }))).toMatchObject({
    code: 'BODY_TOO_LARGE',
  });
});
