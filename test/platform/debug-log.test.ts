import { join } from 'node:path';
import { buildFolder, serving, writeProgram } from '../docs/snippets';
import { body, field, file, part } from '../support/bodies';
import { startProgram } from '../support/programs';
import { eventually, post } from '../support/servers';

const program = writeProgram(
  join(buildFolder('debug-log'), 'app.mjs'),
  `import util from 'node:util';
  import express from 'express';
  import * as v from 'valibot';
  if (process.env.LIKE_WORKERD) util.debuglog = () => Object.assign(console.error.bind(), { enabled: true });
  const { multipart, parts } = await import('partwise');
  const { default: multer } = await import('partwise/multer');
  const filterFile = (file) => file.fieldName !== 'unwanted';
  const fileFilter = (req, { fieldname }, cb) => cb(fieldname === 'forbidden' && new Error('secret'), fieldname !== 'unwanted');
  const app = express()
    .use('/multer', multer({ fileFilter, limits: { fileSize: 10 } }).any())
    .use('/plain', multipart({ fallbackCharset: 'latin1', filterFile, maxFileSize: 10 }))
    .use('/schema', multipart({ schema: v.object({ pin: v.number() }) }))
    .use('/parts', async (req, res, next) => {
      for await (const part of parts(req));
      next();
    })
    .use('/loop/:way', async (req, res) => {
      for await (const part of parts(req, { maxFileSize: 3, maxFiles: 1 })) {
        if (req.params.way === 'throw') throw new Error('secret');
        if (req.params.way === 'read') await part.bytes();
      }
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

test('a failed parts() loop has its true cause', async () => {
  const large = body(file('f', 'large'));
  await expectLog(
    [
      ['/loop/read', large],
      ['/loop/skip', large],
      ['/loop/skip', body(file('f', 'a'), file('g', 'b'))],
      ['/loop/throw', large],
    ],
    [
      '#1 POST /loop/read',
      '#1 rejected: 413 FILE_TOO_LARGE in "f", limit 3',
      '#2 POST /loop/skip',
      '#2 rejected: 413 FILE_TOO_LARGE in "f", limit 3',
      '#3 POST /loop/skip',
      '#3 file "f": text/plain, 1 bytes',
      '#3 rejected: 413 TOO_MANY_FILES in "g", limit 1',
      '#4 POST /loop/throw',
      '#4 rejected: the application threw an error or stopped reading',
    ],
    { NODE_DEBUG: 'other,Part*' },
  );
});

test('it stays off where the runtime enables every log', async () => {
  const env = { LIKE_WORKERD: '1', NODE_DEBUG: 'other' };
  const { url, output } = await startProgram([program], env);
  await post(`${url}/plain`, body(field('a')));
  await post(`${url}/plain`, body(field('a')));
  expect(output().trim()).toBe(url);
});
