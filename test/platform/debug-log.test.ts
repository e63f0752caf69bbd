import { join } from 'node:path';
import { buildFolder, serving, writeProgram } from '../docs/snippets';
import { body, field, file, part } from '../support/bodies';
import { startProgram } from '../support/programs';
import { eventually, post } from '../support/servers';

const program = writeProgram(
  join(buildFolder('debug-log'), 'app.mjs'),
  `import express from 'express';
  import { multipart, parts } from 'partwise';
  import multer from 'partwise/multer';
  import * as v from 'valibot';
  const filterFile = (file) => file.fieldName !== 'unwanted';
  const fileFilter = (req, { fieldname }, cb) => cb(fieldname === 'forbidden' && new Error('secret'), fieldname !== 'unwanted');
  const app = express()
    .use('/multer', multer({ fileFilter, limits: { fileSize: 10 } }).any())
    .use('/plain', multipart({ filterFile, maxFileSize: 10 }))
    .use('/schema', multipart({ schema: v.object({ pin: v.number() }) }))
    .use('/parts', async (req, res, next) => {
      for await (const part of parts(req));
      next();
    })
    .use((req, res) => res.json({}))
    .use((error, req, res, next) => res.json({}));
  ${serving('app')}`,
);

async function expectLog(requests, expected, env = { NODE_DEBUG: 'partwise' }) {
  const { url, output } = await startProgram([program], env);
  for (const [path, content, headers] of requests) await post(url + path, content, headers);
  const lines = () =>
    output()
      .replace(/^PARTWISE \d+: /gm, '')
      .trim()
      .split('\n')
      .slice(1);
  await eventually(() => expect(lines()).toEqual(expected));
}

test('tells what became of each part, without values or filenames', async () => {
  const content = body(
    field('title', Buffer.from('s\xe9cret', 'latin1')),
    file('photo', 'secret', 'secret.txt'),
    file('empty', '', ''),
    file('unwanted'),
    part(`Content-Disposition: form-data; name*=utf-8''a%0Ab%1B%25s`, 'secret'),
  );
  await expectLog(
    [['/plain?token=secret', content]],
    [
      '#1 POST /plain',
      '#1 field "title": text/plain, 6 bytes',
      '#1 warning FALLBACK_CHARSET in "title"',
      '#1 file "photo": text/plain, 6 bytes',
      '#1 skipped "empty": it has no filename and no content, like an empty file input',
      '#1 skipped "unwanted": filterFile returned false',
      '#1 field "a?b?%s": text/plain, 6 bytes',
      '#1 accepted',
    ],
  );
});

test('tells why a request was not read, or was rejected', async () => {
  await expectLog(
    [
      ['/plain', '{}', { 'content-type': 'application/json' }],
      ['/plain', body(file('photo', 'secret secret'))],
      ['/schema', body(field('pin', 'secret'))],
      ['/parts', body(file('photo', 'secret'))],
    ],
    [
      '#1 POST /plain',
      '#1 passed on unread: its type "application/json" is not multipart/form-data, and no decoder reads it',
      '#2 POST /plain',
      '#2 rejected: 413 FILE_TOO_LARGE in "photo", limit 10',
      '#3 POST /schema',
      '#3 field "pin": text/plain, 6 bytes',
      '#3 rejected: 400 INVALID_FORM, issues at "pin"',
      '#4 POST /parts',
      '#4 file "photo": text/plain, 6 bytes',
      '#4 accepted',
    ],
  );
});

test('is silent by default', async () => {
  await expectLog([['/plain', body(field('a'))]], [], { NODE_DEBUG: '' });
});

test("tells of the drop-in's parts, and the true cause of its errors", async () => {
  await expectLog(
    [
      [
        '/multer',
        body(
          field('a'),
          file('f'),
          file('unwanted'),
          file('empty', '', '', 'application/octet-stream'),
        ),
      ],
      ['/multer', body(file('f', 'more than ten bytes'))],
      ['/multer', body(file('forbidden'))],
      ['/multer', field('a')],
    ],
    [
      '#1 POST /multer',
      '#1 field "a": text/plain, 1 bytes',
      '#1 file "f": text/plain, 1 bytes',
      '#1 skipped "unwanted": fileFilter left it out',
      '#1 skipped "empty": it has no filename and no content, like an empty file input',
      '#1 accepted',
      '#2 POST /multer',
      '#2 rejected: 413 LIMIT_FILE_SIZE in "f"',
      '#3 POST /multer',
      '#3 rejected: an error from fileFilter',
      '#4 POST /multer',
      '#4 rejected: 400 UNEXPECTED_END',
    ],
  );
});
