import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import multipart, { parts } from 'partwise';
import { body, failure, file, read, source } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';
import { titled } from '../support/titles';

const UNTYPED = 'application/octet-stream';
const EXCEL = 'application/vnd.ms-excel';
const sample = (extension) => readFileSync(join(__dirname, `../files/sample.${extension}`));
const latin1 = (text) => Buffer.from(text, 'latin1');

/** The type that a file ends up with, or the code of its rejection. */
const outcome = (content, filename, type, options) =>
  read([file('f', content, filename, type)], options).then(
    (form) => form.file('f').type,
    (error: unknown) => (error as { code: string }).code,
  );

describe.each([false, true])('aliases (verifyContent: %s)', (verifyContent) => {
  test.each(
    titled(
      [
        [sample('jpg'), 'a', 'image/pjpeg', ['image/jpeg'], 'image/jpeg'],
        [sample('jpg'), 'a', 'image/jpeg', ['image/jpg'], 'image/jpg'],
        [sample('jpg'), 'a', 'image/jpg', ['image/*'], 'image/jpg'],
        [sample('m4a'), 'a', 'audio/x-m4a', ['audio/mp4'], 'audio/mp4'],
        [sample('m4a'), 'a', 'audio/x-m4a', ['video/mp4'], 'TYPE_NOT_ALLOWED'],
        [
          sample('zip'),
          'a',
          'application/x-zip-compressed',
          ['application/zip'],
          'application/zip',
        ],
        [sample('zip'), 'a', 'application/java-archive', ['application/zip'], 'TYPE_NOT_ALLOWED'],
        ['a,b', 'A.CSV', EXCEL, ['text/*'], 'text/csv'],
        ['a,b', 'a.csv', EXCEL, ['text/csv', EXCEL], EXCEL],
        ['a,b', 'a.csv', 'text/csv', [EXCEL], 'TYPE_NOT_ALLOWED'],
        ['a,b', 'a.csv', 'text/csv', ['application/*'], 'TYPE_NOT_ALLOWED'],
        [sample('xls'), 'a.csv', EXCEL, ['text/csv'], verifyContent ? 'TYPE_MISMATCH' : 'text/csv'],
      ],
      (_content, filename, type, list, expected) =>
        `${filename} as ${type} under ${list} gives ${expected}`,
    ),
  )('%s', async (_title, content, filename, type, list, expected) => {
    for (const options of [{ allowedMimeTypes: list }, { files: { f: { types: list } } }]) {
      expect(await outcome(content, filename, type, { verifyContent, ...options })).toBe(expected);
    }
  });
});

test('the listed name reaches a storage, parts() and a later mount', async () => {
  const [sent, allowedMimeTypes] = [file('f', 'x', 'a', 'image/jpg'), ['image/jpeg']];
  const open = jest.fn().mockRejectedValue(new Error('seen'));
  await failure(read([sent], { allowedMimeTypes, storage: { open } }));
  const types = [open.mock.calls[0][0].type];
  for await (const { type } of parts(source(body(sent)), { allowedMimeTypes })) types.push(type);
  const report = (req, res) => res.json(req.files.f);
  const { url } = await listen(appOf(multipart(), multipart({ allowedMimeTypes }), report));
  expect([...types, (await post(url, body(sent))).type]).toEqual(Array(3).fill('image/jpeg'));
});

const tag = (size) =>
  Buffer.concat([latin1('ID3\x04\0\0\0\0'), Buffer.of(size >> 7, size & 127), Buffer.alloc(size)]);
const flac = (tagSize) => Buffer.concat([tag(tagSize), latin1('fLaC\0\0\0\x22')]);
const CR3 = latin1('\0\0\0\x18ftypcrx \0\0\0\x01crx isom');
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  titled(
    [
      ...['image/*', '*/*', 'multipart/form-data'].map((type) => [
        sample('png'),
        'a',
        type,
        ['image/png'],
        'image/png',
      ]),
      ['<html>', 'a', 'image/*', ['image/*'], 'TYPE_NOT_ALLOWED'],
      [sample('webp'), 'a.jpg', 'image/jpeg', ['image/*'], 'image/webp'],
      [sample('webp'), 'a.jpg', 'image/jpg', ['image/jpeg', 'image/webp'], 'image/webp'],
      [sample('webp'), 'a.jpg', 'image/jpeg', ['image/webp'], 'TYPE_NOT_ALLOWED'],
      [sample('pdf'), 'a.jpg', 'image/jpeg', ['*/*'], 'TYPE_MISMATCH'],
      ['<svg><text>\n%PDF-1.7</text></svg>', 'a', 'application/pdf', undefined, 'TYPE_MISMATCH'],
      ['It begins with %PDF-1.7', 'a', 'application/pdf', undefined, 'TYPE_MISMATCH'],
      [flac(20), 'a.flac', 'audio/x-flac', undefined, 'audio/x-flac'],
      [flac(9000), 'a.flac', 'audio/x-flac', ['audio/flac'], 'audio/flac'],
      [flac(20), 'a', UNTYPED, undefined, 'audio/flac'],
      [sample('xls'), 'a.msi', 'application/x-msdownload', undefined, 'application/x-msdownload'],
      [CR3, 'a.cr3', UNTYPED, ['image/*'], 'image/x-canon-cr3'],
      [CR3, 'a.cr3', 'image/x-canon-cr3', undefined, 'image/x-canon-cr3'],
      [CR3, 'a.cr3', 'video/mp4', undefined, 'TYPE_MISMATCH'],
      [sample('heic'), 'blob', UNTYPED, ['image/heic'], 'image/heic'],
      [sample('heic'), 'blob', UNTYPED, ['image/heif'], 'image/heif'],
      [utf16('id,name\r\n1,Ada\r\n'), 'a.csv', EXCEL, undefined, EXCEL],
      [utf16('имя,город\r\n').swap16(), 'a.csv', EXCEL, undefined, EXCEL],
    ],
    (_content, filename, type, list, expected) =>
      `${filename} as ${type} under ${list} gives ${expected}`,
  ),
)('with verifyContent, %s', async (_title, content, filename, type, allowedMimeTypes, expected) => {
  expect(await outcome(content, filename, type, { verifyContent: true, allowedMimeTypes })).toBe(
    expected,
  );
});

describe.each(['image/svg+xml', 'image/svg', 'image/svg-xml', 'image/x-made-up+xml'])(
  '%s',
  (type) => {
    const sent = [file('f', '<svg/>', 'a.svg', type)];
    const LISTS = [
      (types) => ({ allowedMimeTypes: types }),
      (types) => ({ files: { f: { types } } }),
    ];

    test('is not allowed by image/*', async () => {
      for (const optionsFor of LISTS) {
        const { code, message } = await failure(read(sent, optionsFor(['image/*'])));
        expect([code, message]).toEqual([
          'TYPE_NOT_ALLOWED',
          expect.stringContaining('list it by name'),
        ]);
      }
    });

    test('is allowed by its name, or by */*', async () => {
      for (const types of [['image/*', type], ['*/*']]) {
        for (const optionsFor of LISTS) {
          expect((await read(sent, optionsFor(types))).files.f.type).toBe(type);
        }
      }
    });
  },
);

test('an untyped SVG file does not pass image/* by its extension', async () => {
  const sent = [file('f', '<svg/>', 'a.svg', 'application/octet-stream')];
  const error = await failure(read(sent, { allowedMimeTypes: ['image/*'], verifyContent: true }));
  expect(error.code).toBe('TYPE_NOT_ALLOWED');
});
