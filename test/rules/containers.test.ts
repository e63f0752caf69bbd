// The types that live in a zip or a CFB file.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { body, file, source } from '../support/bodies';
import { parse } from 'partwise';

const sample = (extension) => readFileSync(join(__dirname, `../files/sample.${extension}`));
const [ZIP, CFB, PDF] = ['zip', 'xls', 'pdf'].map(sample);
const UNTYPED = 'application/octet-stream';
const FORGED = [
  Buffer.concat([Buffer.from('MZ\x90\0', 'latin1'), Buffer.alloc(200)]),
  Buffer.concat([Buffer.from('\x7fELF\x02\x01\x01'), Buffer.alloc(200)]),
  PDF,
  sample('png'),
  '#!/bin/sh\necho hello\n',
  Buffer.of(1, 2, 3, 4, 0, 0, 9),
];

/** The type that the file gets, or the code of the error. */
const outcomeOf = (content, filename, type, allowedMimeTypes?) =>
  parse(source(body(file('f', content, filename, type))), {
    verifyContent: true,
    allowedMimeTypes,
  }).then(
    ({ files }) => files.f.type,
    (error: unknown) => (error as { code }).code,
  );

describe.each([
  ['xlsm', 'application/vnd.ms-excel.sheet.macroenabled.12', [ZIP, CFB]],
  ['xlsb', 'application/vnd.ms-excel.sheet.binary.macroenabled.12', [ZIP, CFB]],
  ['docm', 'application/vnd.ms-word.document.macroenabled.12', [ZIP, CFB]],
  ['ppsx', 'application/vnd.openxmlformats-officedocument.presentationml.slideshow', [ZIP, CFB]],
  ['vsdx', 'application/vnd.ms-visio.drawing.main+xml', [ZIP, CFB]],
  ['vsdx', 'application/vnd.visio', [ZIP, CFB]],
  ['xls', 'application/vnd.ms-excel', [CFB]],
  ['msg', 'application/vnd.ms-outlook', [CFB]],
  ['pub', 'application/vnd.ms-publisher', [CFB]],
  ['pub', 'application/x-mspublisher', [CFB]],
  ['odg', 'application/vnd.oasis.opendocument.graphics', [ZIP]],
  ['pages', 'application/vnd.apple.pages', [ZIP]],
  ['key', 'application/vnd.apple.keynote', [ZIP]],
  ['3mf', 'model/3mf', [ZIP]],
  ['kmz', 'application/vnd.google-earth.kmz', [ZIP]],
])('.%s as %s', (extension, type, containers) => {
  const name = `a.${extension}`;

  test('passes in its container, with or without a type', async () => {
    for (const content of containers) {
      const outcomes = [
        outcomeOf(content, name, type),
        outcomeOf(content, name, type, [type]),
        outcomeOf(content, name, UNTYPED, [type]),
      ];
      expect(await Promise.all(outcomes)).toEqual([type, type, type]);
    }
  });

  test('passes with no other content', async () => {
    for (const content of [...FORGED, ...[ZIP, CFB].filter((one) => !containers.includes(one))]) {
      expect(await outcomeOf(content, name, type)).toBe('TYPE_MISMATCH');
      expect(await outcomeOf(content, name, UNTYPED, [type])).toBe('TYPE_NOT_ALLOWED');
    }
  });
});

test.each([
  ['application/vnd.ms-publisher', 'application/x-mspublisher', CFB],
  ['application/x-iwork-pages-sffpages', 'application/vnd.apple.pages', ZIP],
])('%s is an alias of %s', async (sent, listed, content) => {
  expect(await outcomeOf(content, 'a', sent, [listed])).toBe(listed);
});

test.each([
  ['key.pub', 'application/vnd.ms-publisher', 'ssh-ed25519 AAAAC3Nz ada@example.com\n'],
  ['server.key', 'application/x-iwork-keynote-sffkey', '-----BEGIN EXAMPLE KEY-----\nAAAA\n'],
  ['a.vdx', 'application/vnd.ms-visio.viewer', '<?xml version="1.0"?><VisioDocument/>'],
])('the text %s passes as %s, but only under its extension', async (name, type, text) => {
  expect([await outcomeOf(text, name, type), await outcomeOf(text, 'a.txt', type)]).toEqual([
    type,
    'TYPE_MISMATCH',
  ]);
});

test.each(['application/wps-office.xlsm', 'application/x-made-up+zip'])(
  'a program does not pass as %s',
  async (type) => {
    expect([
      await outcomeOf(ZIP, 'a.xlsm', type),
      await outcomeOf(FORGED[0], 'a.xlsm', type),
    ]).toEqual([type, 'TYPE_MISMATCH']);
  },
);

test.each([
  ['\n', 'blob', 'application/pdf'],
  ['%!PS job 7\n', 'scan.pdf', 'application/pdf'],
  ['see\n', 'notes.txt', 'TYPE_NOT_ALLOWED'],
])('an untyped PDF after %j, named %s, is %s', async (before, name, expected) => {
  expect(
    await outcomeOf(Buffer.concat([Buffer.from(before), PDF]), name, UNTYPED, ['application/pdf']),
  ).toBe(expected);
});
