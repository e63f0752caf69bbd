import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'partwise';
import { askLibrary, detectType } from '../../src/media-types/signatures';
import { body, chunked, failure, file, read, source } from '../support/bodies';
import { seededRandom } from '../support/random';
import { titled } from '../support/titles';

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const UNTYPED = 'application/octet-stream';
const sample = (extension) => readFileSync(join(__dirname, `../files/sample.${extension}`));
const verify = async (content, type, filename = 'a', options?) =>
  (await read([file('f', content, filename, type)], { verifyContent: true, ...options })).file('f');

// Made with ImageMagick, libheif, LibreOffice, FFmpeg and zip.
test.each(
  Object.entries({
    png: 'image/png',
    jpg: 'image/jpeg',
    gif: 'image/gif',
    webp: 'image/webp',
    bmp: 'image/bmp',
    tiff: 'image/tiff',
    ico: 'image/x-icon',
    avif: 'image/avif',
    heic: 'image/heic',
    pdf: 'application/pdf',
    docx: `${OFFICE}.wordprocessingml.document`,
    xlsx: `${OFFICE}.spreadsheetml.sheet`,
    xls: 'application/vnd.ms-excel',
    zip: 'application/zip',
    mp3: 'audio/mpeg',
    wav: 'audio/wav',
    m4a: 'audio/mp4',
    mp4: 'video/mp4',
    webm: 'video/webm',
  }),
)('a real %s passes as %s, stands in for no type, and is no text', async (extension, type) => {
  const content = sample(extension);
  const declared = await verify(content, type);
  expect([declared.detectedType, declared.data]).toEqual([type, content]);
  expect(
    await verify(content, UNTYPED, `a.${extension}`, { allowedMimeTypes: [type] }),
  ).toMatchObject({ type });
  expect(await failure(verify(content, 'text/plain'))).toMatchObject({
    code: 'TYPE_MISMATCH',
    fieldName: 'f',
  });
});

const EXECUTABLE = Buffer.from('MZ\x90\0\x03\0\0\0', 'latin1');

test.each([
  ['image/jpg', 'image/jpg', sample('jpg')],
  ['a Nikon raw image', 'image/x-nikon-nef', sample('tiff')],
  ['xlsm', 'application/vnd.ms-excel.sheet.macroenabled.12', sample('xlsx')],
  ["a docx under Windows' zip type", 'application/x-zip-compressed', sample('docx')],
  ['a DOS program', 'application/x-msdos-program', EXECUTABLE],
  [
    'a PDF after a line end',
    'application/pdf',
    Buffer.concat([Buffer.from('\r\n'), sample('pdf')]),
  ],
  ['SVG', 'image/svg+xml', '<?xml version="1.0"?><svg/>'],
  ['an empty image', 'image/png', ''],
  ['a CSV declared as Excel', 'application/vnd.ms-excel', 'a;b\r\n1;2\r\n'],
  ['UTF-16 declared as Excel', 'application/vnd.ms-excel', Buffer.from('\ufeffa\tb', 'utf16le')],
  ['a CSV that begins like BMP', 'text/csv', 'BMW,Audi'],
  ['text that begins like a program', 'text/plain', 'MZ is a motorcycle'],
  ['text that begins like MP4', 'text/plain', 'The free lunch'],
  ['a CSV that begins like MP3', 'text/csv', 'ID3,Golf'],
  ['JSON', 'application/json', '{"a":1}'],
])('an honest file passes: %s', async (_title, type, content) => {
  expect(await verify(content, type)).toMatchObject({ type });
});

test.each([
  ['a JPEG as PNG', 'image/png', sample('jpg')],
  ['a script as PNG', 'image/png', '<script>alert(1)</script>'],
  ['text as BMP', 'image/bmp', 'BMW,Audi'],
  ['a video as HEIC', 'image/heic', sample('mp4')],
  ['a program as an invented image', 'image/x-anything', EXECUTABLE],
  ['a PNG as SVG', 'image/svg+xml', sample('png')],
  ['a zip as PDF', 'application/pdf', sample('zip')],
  ['a program as Excel', 'application/vnd.ms-excel', EXECUTABLE],
  ['text as docx', `${OFFICE}.wordprocessingml.document`, 'text'],
  ['HTML as MP3', 'audio/mpeg', '<html>'],
])('%s is rejected before it is stored', async (_title, type, content) => {
  const open = jest.fn();
  expect(await failure(verify(content, type, 'a', { storage: { open } }))).toMatchObject({
    code: 'TYPE_MISMATCH',
    status: 400,
  });
  expect(open).not.toHaveBeenCalled();
});

test('the allow-list sees the detected type of an untyped file', async () => {
  const error = await failure(
    verify(EXECUTABLE, UNTYPED, 'a.png', { allowedMimeTypes: [UNTYPED] }),
  );
  expect(error).toMatchObject({ code: 'TYPE_NOT_ALLOWED' });
});

test('a detector function gets the same sample however the file is chunked', async () => {
  const verifyContent = jest.fn(async () => 'application/x-mine');
  const upload = (type, size) =>
    parse(source(chunked(body(file('f', 'x'.repeat(5000), 'a', type)), size)), { verifyContent });
  expect((await upload(UNTYPED, 1)).file('f')).toMatchObject({
    type: 'application/x-mine',
    size: 5000,
  });
  expect(await failure(upload('application/x-other', 9999))).toMatchObject({
    code: 'TYPE_MISMATCH',
  });
  expect(verifyContent.mock.calls.map(([bytes]) => bytes.length)).toEqual([4100, 4100]);
});

describe('text with no useful type', () => {
  test.each([
    ['sales.csv', 'text/csv', 'a,b\r\n1,2\r\n'],
    ['sales.CSV', 'text/csv', Buffer.from('\ufeffa,b', 'utf16le')],
    ['notes.md', 'text/markdown', '# Café'],
    ['run.gpx', 'application/gpx+xml', '<?xml version="1.0"?><gpx/>'],
    ['a.yml', 'application/yaml', 'a: 1'],
    ['film.srt', 'application/x-subrip', '1\n00:00:01,000 --> 00:00:02,000'],
  ])('%s passes as %s, if the list has it', async (filename, type, content) => {
    for (const options of [{ allowedMimeTypes: [type] }, { files: { f: { types: [type] } } }]) {
      expect(await verify(content, UNTYPED, filename, options)).toMatchObject({ type });
    }
    expect(await verify(content, UNTYPED, filename)).toMatchObject({ type: UNTYPED });
  });

  test.each([
    ['an untyped program named a.csv', 'a.csv', UNTYPED, EXECUTABLE],
    ['untyped binary data named a.csv', 'a.csv', UNTYPED, '\0\x01\x02'],
    ['HTML named a.csv', 'a.csv', 'text/html', 'a,b'],
    ['untyped text named a.html', 'a.html', UNTYPED, 'a,b'],
    ['untyped text named a.dwg', 'a.dwg', UNTYPED, 'a,b'],
    ['untyped text named a.constructor', 'a.constructor', UNTYPED, 'a,b'],
  ])('%s is rejected', async (_title, filename, type, content) => {
    const options = { allowedMimeTypes: ['text/csv', 'image/*'] };
    expect(await failure(verify(content, type, filename, options))).toMatchObject({
      code: 'TYPE_NOT_ALLOWED',
    });
  });
});

describe('under audio/*', () => {
  const branded = (brand) =>
    Buffer.from(sample('m4a').toString('latin1').replace('M4A ', brand), 'latin1');
  const ogg = (packet) =>
    Buffer.from(`OggS\0\x02${'\0'.repeat(20)}\x01\x1e${packet}\0\0\0\0`, 'latin1');
  const options = { allowedMimeTypes: ['audio/*'] };

  test.each(
    titled(
      [
        [branded('M4A '), UNTYPED, 'blob', 'audio/mp4'],
        [branded('M4B '), UNTYPED, 'book.m4b', 'audio/mp4'],
        [branded('M4A '), 'video/mp4', 'memo.mp4', 'audio/mp4'],
        [branded('isom'), 'audio/*', 'memo.mp4', 'audio/mp4'],
        [sample('webm'), 'audio/*', 'memo.webm', 'audio/webm'],
        [ogg('OpusHead'), UNTYPED, 'blob', 'audio/ogg'],
        [ogg('\x01vorbis'), 'video/ogg', 'song.ogg', 'audio/ogg'],
      ],
      (_content, declared, filename, type) => `${filename} as ${declared} passes as ${type}`,
    ),
  )('%s', async (_title, content, declared, filename, type) => {
    expect(await verify(content, declared, filename, options)).toMatchObject({ type });
  });

  test.each([
    ['an untyped MP4', sample('mp4'), UNTYPED],
    ['a declared MP4', sample('mp4'), 'video/mp4'],
    ['WebM under a wildcard', sample('webm'), 'video/*'],
    ['untyped Theora', ogg('\x80theora'), UNTYPED],
    ['an Ogg skeleton under a wildcard', ogg('fishead'), 'video/*'],
  ])('a video is rejected: %s', async (_title, content, declared) => {
    expect(await failure(verify(content, declared, 'blob', options))).toMatchObject({
      code: 'TYPE_NOT_ALLOWED',
    });
  });
});

test.each([
  ['docx', `${OFFICE}.wordprocessingml.document`],
  ['xlsx', `${OFFICE}.spreadsheetml.sheet`],
  ['xls', 'application/vnd.ms-excel'],
])(
  "a .%s passes under WPS Office's type and the general one, if the extension agrees",
  async (extension, type) => {
    const options = { allowedMimeTypes: [type] };
    for (const alias of [`application/wps-office.${extension}`, 'application/vnd.ms-office']) {
      const send = (content, filename) => verify(content, alias, filename, options);
      expect(await send(sample(extension), `a.${extension}`)).toMatchObject({ type });
      expect(await failure(send(sample(extension), 'a.pptx'))).toMatchObject({
        code: 'TYPE_NOT_ALLOWED',
      });
      expect(await failure(send(EXECUTABLE, `a.${extension}`))).toMatchObject({
        code: 'TYPE_MISMATCH',
      });
    }
  },
);

test('the fast path for JPEG and PNG agrees with the library', () => {
  const random = seededRandom(1);
  for (let count = 0; count < 2000; count++) {
    const signature = Buffer.from(random(2) ? 'ffd8ff' : '89504e470d0a1a0a', 'hex');
    const rest = Array.from({ length: random(40) }, () => random(256));
    const sample = Buffer.from([...signature.subarray(0, 2 + random(12)), ...rest]);
    const file = { type: 'application/octet-stream', extension: '' };
    expect([sample, detectType(sample, file)]).toEqual([sample, askLibrary(sample)?.types[0]]);
  }
});

describe('an untyped file in a container', () => {
  const XLSM = 'application/vnd.ms-excel.sheet.macroenabled.12';
  const DOCX = `${OFFICE}.wordprocessingml.document`;
  // Only the container shows in the first bytes. A password turns a zip-based document into CFB.
  const CONTAINERS = { zip: sample('xlsx'), CFB: sample('xls') };
  const send = (container, filename, allowedMimeTypes, type = UNTYPED) =>
    verify(CONTAINERS[container], type, filename, { allowedMimeTypes });

  test.each([
    ['CFB', 'a.msg', 'application/vnd.ms-outlook'],
    ['CFB', 'a.dot', 'application/msword'],
    ['CFB', 'password.docx', DOCX],
    ['CFB', 'password.xlsm', XLSM],
    ['zip', 'a.XLSM', XLSM],
    ['zip', 'a.xlsb', 'application/vnd.ms-excel.sheet.binary.macroenabled.12'],
    ['zip', 'a.docm', 'application/vnd.ms-word.document.macroenabled.12'],
    ['zip', 'a.dotx', `${OFFICE}.wordprocessingml.template`],
    ['zip', 'a.pptm', 'application/vnd.ms-powerpoint.presentation.macroenabled.12'],
  ])('%s named %s gets the listed type of its extension', async (container, filename, type) => {
    expect((await send(container, filename, [type])).type).toBe(type);
  });

  test.each([[undefined], [[XLSM, 'application/zip']], [['application/*']]])(
    'keeps the type of the container under the list %j',
    async (list) => {
      expect((await send('zip', 'a.xlsm', list)).type).toBe('application/zip');
    },
  );

  test.each([
    [
      'the extension belongs to another container',
      'zip',
      'a.msg',
      'application/vnd.ms-outlook',
      UNTYPED,
    ],
    ['it has a type after all', 'zip', 'a.xlsm', XLSM, 'application/zip'],
    ['it has macros, which the list does not allow', 'zip', 'a.docm', DOCX, UNTYPED],
  ])('is rejected if %s', async (_why, container, filename, allowed, type) => {
    const error = await failure(send(container, filename, [allowed], type));
    expect(error).toMatchObject({ code: 'TYPE_NOT_ALLOWED' });
  });

  test('a declared xlsm with a password still passes', async () => {
    expect((await send('CFB', 'a.xlsm', [XLSM], XLSM)).type).toBe(XLSM);
  });
});
