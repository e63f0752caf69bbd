// The rule: a route in the guides gives the same response behind the global line as alone, with no
// warning, or a comment in its snippet says that it must come before that line.
import { createHmac } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { body, field, file, TYPE } from '../support/bodies';
import { startProgram } from '../support/programs';
import { partsOf } from '../support/queries';
import { listen, post } from '../support/servers';
import { buildFolder, inPages, ROOT, serving, snippetWith, writeProgram } from './snippets';

const OUTPUT = buildFolder('routes');
const PNG = readFileSync(join(ROOT, 'test/files/sample.png'));
const picture = (name) => file(name, PNG, 'me.png', 'image/png');
const pdf = (name) => file(name, '%PDF-1.7', 'a.pdf', 'application/pdf');
const LARGE = Buffer.concat([Buffer.from('%PDF-'), Buffer.alloc(11_000_000)]);
const SIGNED = [field('a', '1')];

/** Text that finds the snippet, an honest form, and the route. A snippet with no route gets one. */
const ROUTES = [
  ['const profile = ', [...partsOf('name=Ada&age=36'), picture('avatar')], '/profile'],
  ["req.form.get('title')", [field('title', 'Rome'), picture('photo')], '/upload'],
  [
    'newsletter=on -F',
    [...partsOf('name=Ada&age=36&newsletter=on'), picture('avatar')],
    '/profile',
  ],
  ['toStandardJsonSchema(', [field('age', '36'), picture('avatar')]],
  ['rows[0][amount]=12.5', partsOf('tags=a&rows[0][amount]=12.5&rows[0][receipt]=@a.png')],
  ['type Expense', [field('title', 'Taxi'), pdf('receipt')], '/expenses'],
  ["app.post('/books'", [picture('cover'), pdf('pages')], '/books'],
  ['const editUser', partsOf('name=Ada&email=')],
  ['const editPost', partsOf('photos=12&photos=@new.png')],
  ["['text/csv', 'application/zip']", [file('f', 'a,b', 'a.csv', 'application/vnd.ms-excel')]],
  ["'image/jpeg'], verifyContent", [file('f', PNG, 'a.png', 'application/octet-stream')]],
  ['isAlbumFull', partsOf('album=Rome&photo=@a.png')],
  ['const withQuota', [file('f', LARGE)]],
  ["!== '.DS_Store'", partsOf('f=@.DS_Store&f=@a.png')],
  ["avatar: { maxSize: '2mb' }", [field('name', 'Ada'), picture('avatar')]],
  ['const signed', SIGNED],
  ['requireLogin, upload', [pdf('scan')], '/scans'],
  ["app.post('/notes'", [file('note', 'Hello')], '/notes'],
  ["app.post('/report'", [file('report', LARGE)], '/report'],
  ['const isPdf', [file('scan', LARGE)], '/scans'],
  ["app.post('/avatar'", [picture('avatar')], '/avatar'],
  ['This replaces multer', [file('avatar', LARGE)]],
  ['draft: z.boolean()', [field('title', 'Rome'), picture('cover')]],
  ['requestBody(upload) }', [...partsOf('title=Rome&tags=a'), picture('cover')]],
].map(([text, parts, path]) => ({ text, parts: parts as Buffer[], path }));

/** These are global lines themselves, or have no Express app, or other tests run them behind the line. */
const OTHERS =
  /^app\.use\(multipart\('50mb'|const forms =|Fastify\(\)|new Koa|const app = express|const signup|Router\(\)|const (scans|library) =/m;

/** What the snippets declare. */
const GIVEN = `
  import express from 'express';
  import globalLine from 'partwise';
  import { S3Client as LocalClient } from '@aws-sdk/client-s3';
  Object.assign(globalThis, {
    app: express(),
    multipart: globalLine,
    secret: 'secret',
    requireLogin: (req, res, next) => next(),
    saveRow: async () => {},
    isAlbumFull: async () => false,
    freeBytesOf: async () => 1e9,
    client: new LocalClient({
      endpoint: process.env.S3_ENDPOINT,
      region: 'local',
      credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    }),
  });
  const line = globalLine('10mb');
  app.use((req, res, next) => (req.headers['x-behind'] ? line(req, res, next) : next()));`;

async function start(code, isRouted) {
  const name = /const (\w+) = multipart\(/.exec(code)?.[1];
  const route = `app.post('/', ${name}, (req, res) => res.json([req.fields, req.form.allFiles()]));`;
  const program = `${GIVEN}\n${code}\n${isRouted ? '' : route}
    app.use((error, req, res, next) => res.status(error.status ?? 500).json({ code: error.code }));
    ${serving('app')}`;
  const s3 = await listen((req, res) => {
    req.resume().on('end', () => {
      res.setHeader('etag', '"1"').end('<Result><UploadId>1</UploadId><ETag>"1"</ETag></Result>');
    });
  });
  return startProgram([writeProgram(join(OUTPUT, 'app.mjs'), program)], { S3_ENDPOINT: s3.url });
}

test.each(ROUTES)('behind the global line: $text', async ({ text, parts, path }) => {
  const code = snippetWith(text);
  const { url, output } = await start(code, path !== undefined);
  const signature = createHmac('sha256', 'secret').update(body(...SIGNED));
  const headers = {
    'content-type': TYPE,
    'x-signature': signature.digest('hex'),
  };
  async function send(more: object) {
    const init = { method: 'POST', body: body(...parts), headers: { ...headers, ...more } };
    const response = await fetch(url + (path ?? '/'), init);
    return [response.status, (await response.text()).replace(/[\da-f]{32}/g, 'random')];
  }
  const [alone, behind] = [await send({}), await send({ 'x-behind': 'yes' })];
  expect(alone[0]).toBe(200);
  if (code.includes('before the global line')) expect([413, 500]).toContain(behind[0]);
  else expect([behind, /partwise.*/i.exec(output())?.[0]]).toEqual([alone, undefined]);
});

test('no route of the guides is left out', () => {
  const tested = ROUTES.map(({ text }) => snippetWith(text));
  const routes = inPages.filter(({ code }) => /\bmultipart\(/.test(code));
  expect(routes.filter(({ code }) => !tested.includes(code) && !OTHERS.test(code))).toEqual([]);
});

test("the README's server shows a form, saves its file, and rejects what is wrong", async () => {
  const code = snippetWith('Save as server.mjs').replace(/^app\.listen.*/m, serving('app'));
  const { url, cwd } = await startProgram([writeProgram(join(OUTPUT, 'server.mjs'), code)]);
  const send = (...parts) => post(`${url}/upload`, body(...parts));
  expect(await (await fetch(url)).text()).toContain('enctype="multipart/form-data"');
  expect([
    await send(field('name', 'Ada'), file('avatar', PNG, 'é.png')),
    await send(...partsOf('name=Ada&avatar=@')),
    await send(picture('avatar'), picture('avatar')),
    await send(file('avatar', LARGE)),
  ]).toMatchObject([
    { status: 200, name: 'Ada', filename: 'é.png', size: PNG.length },
    { status: 400 },
    { status: 400 },
    { status: 413, code: 'BODY_TOO_LARGE' },
  ]);
  const folder = join(cwd, 'uploads');
  expect(readdirSync(folder).map((name) => readFileSync(join(folder, name)))).toEqual([PNG]);
});
