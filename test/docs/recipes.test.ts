import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'partwise';
import sharp from 'sharp';
import { body, field, file, TYPE } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { contentsOf } from '../support/drop-in';
import { startProgram } from '../support/programs';
import { eventually, listen, openSocket, post, requestHead } from '../support/servers';
import { buildFolder, ROOT, serving, snippetWith, startRecipe, writeProgram } from './snippets';

const OUTPUT = buildFolder('recipes');
const PNG = readFileSync(join(ROOT, 'test/files/sample.png'));

const startWith = (name, code = '', env = {}) => startRecipe(name, { code, env });

test('a handler is tested without a server', () => {
  const code = `${snippetWith('function describeUpload')} 
    console.log(describeUpload(await requestWith(form)));
    await requestWith(new FormData()).catch((error) => console.log(error.code));`;
  const output = execFileSync(process.execPath, [writeProgram(join(OUTPUT, 'unit.mjs'), code)]);
  expect(String(output)).toBe('3 bytes\nMISSING_FILE\n');
});

test('a file is named after a later field, which cannot be a path', async () => {
  const { url, cwd } = await startWith('invoices');
  const scan = file('scan', Buffer.alloc(2_000_000), 'a.pdf', 'application/pdf');
  const send = (invoice) => post(`${url}/invoices`, body(scan, field('invoice', invoice)));
  expect(await send('../7')).toMatchObject({ code: 'INVALID_FORM' });
  expect(await send(' 7 ')).toMatchObject({ status: 200 });
  expect(readdirSync(cwd, { recursive: true })).toEqual(['invoices', 'invoices/7.pdf']);
});

test('an image is stored only if it has the right dimensions', async () => {
  const { url, cwd } = await startWith('banners');
  const image = (width, height) =>
    sharp({ create: { width, height, channels: 3, background: 'red' } });
  const send = (content, type = 'image/png') =>
    post(`${url}/banners`, body(file('banner', content, 'a', type)));
  const rotated = await image(900, 300).withMetadata({ orientation: 6 }).jpeg().toBuffer();
  for (const sent of [
    send(await image(599, 300).png().toBuffer()),
    send(PNG.subarray(0, 20)),
    send(rotated, 'image/jpeg'),
  ]) {
    expect(await sent).toMatchObject({
      status: 400,
      message: expect.stringContaining('600 × 200'),
    });
  }
  const { id } = await send(await image(900, 300).png().toBuffer());
  expect(readdirSync(join(cwd, 'banners'))).toEqual([id]);
});

test('only a listed extension is kept, with all its parts', async () => {
  const { url, cwd } = await startWith('scans');
  const send = (name) => post(url, body(file('scan', 'x', name)));
  for (const name of ['a.html', 'a.gz']) {
    expect(await send(name)).toMatchObject({ code: 'TYPE_NOT_ALLOWED' });
  }
  for (const name of ['a.PNG', 'v1.2.tar.gz', 'b.NII.gz']) await send(name);
  const endings = readdirSync(join(cwd, 'scans')).map((name) => name.slice(36));
  expect(endings.sort()).toEqual(['.nii.gz', '.png', '.tar.gz']);
});

test("uploads at once each keep the client's name, with a number", async () => {
  const { url, cwd } = await startWith('shared');
  const send = (content, name = 'a.png') =>
    post(`${url}/shared`, body(file('file', content, name)));
  const contents = ['1', '2', '3'].map((digit) => digit.repeat(300_000));
  const names = (await Promise.all(contents.map((one) => send(one)))).map(({ name }) => name);
  expect(names.toSorted()).toEqual(['a-1.png', 'a-2.png', 'a.png']);
  expect(names.map((name) => readFileSync(join(cwd, 'shared', name), 'utf8'))).toEqual(contents);
  expect(await send('x', '../.htaccess')).toMatchObject({ name: 'htaccess' });
  expect(readdirSync(join(cwd, 'shared'))).toHaveLength(4);
});

test('uploads of one content share a name, which a failed one leaves alone', async () => {
  const { url, cwd } = await startWith('blobs');
  const sent = file('file', Buffer.alloc(2_000_000, 'a'));
  const send = (...more) => post(`${url}/blobs`, body(sent, ...more));
  const [first, second, failed] = await Promise.all([send(), send(), send(file('other'))]);
  expect([second, failed.status]).toEqual([first, 400]);
  expect(readdirSync(join(cwd, 'blobs'))).toEqual([first.hash]);
  const stored = readFileSync(join(cwd, 'blobs', first.hash));
  expect(createHash('sha256').update(stored).digest('hex')).toBe(first.hash);
});

function startUploads(
  name,
  setUp,
  listener = 'express().use(upload, (req, res) => res.json({}))',
  afterListening = '',
) {
  const code = `import { mkdirSync } from 'node:fs';
    import express from 'express';
    import Koa from 'koa';
    import multipart, { diskStorage } from 'partwise';
    mkdirSync('uploads');
    const storage = diskStorage({ directory: 'uploads', filename: (file) => file.filename });
    const upload = multipart({ storage });
    ${setUp}${serving(listener)}${afterListening}`;
  return startProgram([writeProgram(join(OUTPUT, `${name}.mjs`), code)]);
}

/** Sends all but the end of an upload, and returns a function that sends that and gives the response. */
async function beginUpload({ url, cwd }) {
  const sent = body(file('f', 'content', 'a.txt'));
  const socket = await openSocket(Number(new URL(url).port));
  socket.write(requestHead(sent.length) + String(sent.subarray(0, -10)));
  await eventually(() => expect(readdirSync(join(cwd, 'uploads'))).toHaveLength(1));
  return async () => {
    socket.write(sent.subarray(-10));
    const [response] = await once(socket, 'data');
    return { response: String(response), socket };
  };
}

test('a shutdown lets an upload finish, and no other begin on its connection', async () => {
  const program = await startUploads('shutdown', '', undefined, snippetWith('SIGTERM'));
  const port = Number(new URL(program.url).port);
  // Browsers open connections that they never use.
  await openSocket(port);
  const finish = await beginUpload(program);
  program.child.kill('SIGTERM');
  // A new connection each time. One that is kept alive says nothing of whether the server listens.
  await eventually(() => expect(openSocket(port)).rejects.toThrow());
  const { response, socket } = await finish();
  expect(response).toContain('200 OK');
  const another = body(file('f', 'content', 'b.txt'));
  socket.write(requestHead(another.length) + String(another));
  expect(await program.exited).toEqual([0, null]);
  expect(contentsOf(join(program.cwd, 'uploads'))).toEqual({ 'a.txt': 'content' });
});

test('a shutdown does not wait for a connection that was never used', async () => {
  const program = await startUploads('shutdown-unused', '', undefined, snippetWith('SIGTERM'));
  await openSocket(Number(new URL(program.url).port));
  // The server accepts connections in order, so after this it has the unused one.
  await post(program.url, body(field('a', '1')));
  program.child.kill('SIGTERM');
  expect(await program.exited).toEqual([0, null]);
});

test('a watcher sees only complete files', async () => {
  const program = await startUploads('watch', snippetWith("watch('uploads'"));
  const finish = await beginUpload(program);
  expect(program.output()).not.toContain('Complete');
  await finish();
  await eventually(() => expect(program.output()).toContain('Complete: a.txt'));
  expect(program.output()).not.toContain('partwise');
});

describe('discarding files after an error', () => {
  const breakDiscard = `if (req.url === '/broken') req.form.discard = () => Promise.reject(new Error('busy'));`;
  const APPS = {
    Express: [
      `const app = express().use(upload, (req, res) => {
        ${breakDiscard}
        if (req.url === '/begun') res.write('a');
        throw new Error('original');
      });
      ${snippetWith('your other error handlers')}
      app.use((error, req, res, next) => (console.log(error.message), res.headersSent ? res.end() : res.redirect('/')));`,
      'app',
    ],
    Koa: [
      `${snippetWith('function discardOnThrow')}
      const app = new Koa().use(discardOnThrow).use(async ({ req, res }) => {
        await new Promise((resolve) => upload(req, res, resolve));
        ${breakDiscard}
        if (req.url === '/begun') await new Promise((resolve) => req.socket.on('close', resolve).destroy());
        throw new Error('original');
      }).on('error', (error) => console.log(error.message));`,
      'app.callback()',
    ],
  };

  test.each(Object.entries(APPS))('under %s', async (name, [setUp, listener]) => {
    const { url, cwd, output } = await startUploads(`discard-${name}`, setUp, listener);
    for (const [index, path] of ['/', '/begun', '/broken'].entries()) {
      const request = { method: 'POST', headers: { 'content-type': TYPE }, redirect: 'manual' };
      await fetch(url + path, { ...request, body: body(file('f')) }).catch(() => undefined);
      await eventually(() => expect(output().match(/^original$/gm)).toHaveLength(index + 1));
      expect(readdirSync(join(cwd, 'uploads'))).toHaveLength(path === '/broken' ? 1 : 0);
    }
  });
});

describe('resizing an image', () => {
  const send = (url, content) =>
    post(`${url}/avatars`, body(file('avatar', content, 'a.png', 'image/png')));

  test('stores the original and a small copy', async () => {
    const { url, cwd } = await startWith('avatars');
    const { original, small } = await send(url, PNG);
    const { width, format } = await sharp(join(cwd, 'avatars', small)).metadata();
    expect([width, format]).toEqual([64, 'webp']);
    expect(readFileSync(join(cwd, 'avatars', original))).toEqual(PNG);
  });

  test('gives a 400 for a huge, broken or disguised image, and stores nothing', async () => {
    const { url, cwd } = await startWith('avatars');
    const create = { width: 5001, height: 5000, channels: 3, background: 'red' };
    const huge = await sharp({ create }).png().toBuffer();
    const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>';
    for (const content of [huge, PNG.subarray(0, PNG.length / 2), svg, '']) {
      expect(await send(url, content)).toMatchObject({ status: 400 });
    }
    expect(readdirSync(cwd)).toEqual([]);
  });

  test('removes the original if the copy cannot be written', async () => {
    const fullDisk = `
      const { open } = storage;
      storage.open = (file, context) => file.fieldName === 'small' ? Promise.reject(new Error('full')) : open(file, context);`;
    const { url, cwd } = await startWith('avatars', fullDisk);
    expect(await send(url, PNG)).toMatchObject({ code: 'STORAGE_FAILED' });
    expect(readdirSync(cwd, { recursive: true })).toEqual(['avatars']);
  });
});

test('a file stays exactly if its row is committed', async () => {
  const application = `
    const rows = new Map();
    function requireLogin(req, res, next) { req.headers.authorization ? next() : res.status(401).json({}); }
    async function insertExpense(row) {
      const draft = new Map(rows).set(rows.size, row);
      if (row.title === 'no database') throw new Error('Rolled back');
      for (const [id, one] of draft) rows.set(id, one);
      return rows.size - 1;
    }
    async function mailAccountant(id) {
      if (rows.get(id).title === 'no mail') throw new Error('Not sent');
    }
    expenses.get('/rows', (req, res) => res.json([...rows.values()].map(({ path }) => path.split('/').at(-1))));`;
  const { url, cwd } = await startWith('expenses', application);
  const send = async (title, authorization = 'yes') =>
    (await post(`${url}/expenses`, body(field('title', title), file('receipt')), { authorization }))
      .status;
  expect([
    await send('a', ''),
    await send('no database'),
    await send('no mail'),
    await send('a'),
  ]).toEqual([401, 500, 500, 200]);
  const names = await (await fetch(`${url}/rows`)).json();
  expect(names).toHaveLength(2);
  await eventually(() => expect(readdirSync(join(cwd, 'receipts')).sort()).toEqual(names.sort()));
});

test('nothing is stored for a bad CSRF token', async () => {
  const withSession = `
    import session from 'express-session';
    before.push(session({ secret: 'test', resave: false, saveUninitialized: false }));`;
  const { url, cwd } = await startWith('protectedPhotos', withSession);
  const page = await fetch(`${url}/photos/token`);
  const [{ token }, [cookie]] = [await page.json(), page.headers.get('set-cookie').split(';')];
  const send = async (headers, ...more) =>
    (await post(`${url}/photos`, body(field('title'), file('photo'), ...more), headers)).status;
  expect([
    await send({ cookie }),
    await send({ cookie }, field('_csrf', 'wrong')),
    await send({}, field('_csrf', token)),
    await send({}),
    await send({ cookie, 'content-type': 'text/plain' }),
  ]).toEqual([403, 403, 403, 403, 400]);
  expect(readdirSync(join(cwd, 'photos'))).toEqual([]);
  expect(await send({ cookie }, field('_csrf', token))).toBe(200);
  expect(readdirSync(join(cwd, 'photos'))).toHaveLength(1);
});

test('a large CSV is imported, and a bad field or row is a 400', async () => {
  const TMPDIR = tempFolder();
  const { url } = await startWith('imports', 'async function saveRow() {}', { TMPDIR });
  const rows = `${'Zoë '.repeat(25)},2\r\n`.repeat(10_000);
  const send = (middle, currency = 'EUR') => {
    const text = `\ufeffname,cents\r\n${rows}${middle}${rows}`;
    const csv = file('csv', text, 'a.csv', 'application/octet-stream');
    return post(`${url}/imports`, body(csv, field('currency', currency)));
  };
  const error = (text) => ({ status: 400, message: expect.stringContaining(text) });
  expect(await send('')).toEqual({ status: 200, rows: 20_000, currency: 'EUR' });
  expect(await send('a,b\r\n', 'GBP')).toMatchObject(error('currency'));
  expect(await send('a,b\r\n')).toMatchObject(error('Line 10002 needs'));
  expect(await send('a,1,2\r\n')).toMatchObject(error('Line 10002 is not valid CSV'));
  await eventually(() => expect(readdirSync(TMPDIR)).toEqual([]));
});

test.each([
  ['Windows-1252', Buffer.from('name,cents\r\nJosé Müller,2\r\n', 'latin1')],
  ['semicolons', Buffer.from('\ufeffname;cents\r\n"José Müller";2\r\n')],
  ['a sep= line', Buffer.from('sep=|\r\nname|cents\r\nJosé Müller|2\r\n', 'latin1')],
  ['UTF-16 with tabs', Buffer.from('\ufeffname\tcents\r\nJosé Müller\t2\r\n', 'utf16le')],
])('a CSV that Excel saved in %s is imported', async (_name, content) => {
  const { url, output } = await startWith(
    'imports',
    'async function saveRow(one) { console.log(JSON.stringify(one)); }',
  );
  const sent = body(
    file('csv', content, 'a.csv', 'application/vnd.ms-excel'),
    field('currency', 'EUR'),
  );
  expect(await post(`${url}/imports`, sent)).toMatchObject({ rows: 1 });
  await eventually(() => expect(output()).toContain('{"name":"José Müller","cents":"2"}'));
});

test('a stored file is served as a download, under its original name', async () => {
  const { url } = await startWith('documents');
  const page = file('document', '<script></script>', '../履歴 %22a%22.html', 'text/html');
  const { id } = await post(`${url}/documents`, body(page));
  const response = await fetch(`${url}/documents/${id}`);
  expect(await response.text()).toBe('<script></script>');
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'x-content-type-options': 'nosniff',
    'content-disposition': expect.stringMatching(
      /^attachment;.*''%E5%B1%A5%E6%AD%B4%20%22a%22.html$/,
    ),
  });
  expect((await fetch(`${url}/documents/..%2Fdocuments%2F${id}`)).status).toBe(404);
});

test('errors from rules and from the schema are translated', async () => {
  const { url } = await startWith('signUp');
  const errorsFor = async (content, headers?) =>
    (await post(`${url}/sign-up`, content, headers)).errors;
  expect(await errorsFor(body(field('name', 'A')))).toEqual([
    { path: ['photo'], message: 'Bitte wählen Sie eine Datei.' },
    { path: ['name'], message: 'Bitte mindestens 2 Zeichen eingeben.' },
  ]);
  expect(await errorsFor(body(field('name', 'Ada'), file('photo', Buffer.alloc(200_000))))).toEqual(
    [{ path: ['photo'], message: 'Das Limit von 102400 ist überschritten.' }],
  );
  expect(await errorsFor('{}', { 'content-type': 'application/json' })).toEqual([
    { path: [], message: 'Die Eingabe ist ungültig.' },
  ]);
});

test('a picture is kept, replaced or removed', async () => {
  const database = `
    let saved = { name: '', picture: null };
    async function updateProfile(changes) {
      if (changes.name === 'fail') throw new Error('The database is down.');
      const before = saved;
      saved = { ...saved, ...changes };
      return before;
    }`;
  const { url, cwd } = await startWith('profile', database);
  const save = async (name, ...parts) => {
    const { status } = await post(`${url}/profile`, body(field('name', name), ...parts));
    return [status, ...readdirSync(join(cwd, 'pictures'))];
  };
  const picture = file('picture', PNG, 'a.png', 'image/png');
  const noPicture = file('picture', '', '', 'application/octet-stream');
  const remove = field('removePicture', 'on');

  const [, first] = await save('Ada', picture);
  expect(await save('Ada', noPicture)).toEqual([200, first]);
  expect(await save('Ada', picture, remove)).toEqual([400, first]);
  expect((await save('fail', picture))[0]).toBe(500);
  await eventually(() => expect(readdirSync(join(cwd, 'pictures'))).toEqual([first]));
  expect(await save('Ada', picture)).toEqual([200, expect.not.stringMatching(first)]);
  expect(await save('Ada', noPicture, remove)).toEqual([200]);
});

test('express-openapi-validator checks the parameters, and partwise the body', async () => {
  const { url } = await startWith('albums');
  const form = body(field('title', 'Sea'), file('photo', 'abc'));
  expect(await post(`${url}/albums/1`, form)).toEqual({ status: 200, title: 'Sea', size: 3 });
  expect(await post(`${url}/albums/x`, form)).toMatchObject({
    status: 400,
    message: expect.stringContaining('album must be integer'),
  });
  expect(await post(`${url}/albums/1`, body(field('title')))).toMatchObject({
    code: 'MISSING_FILE',
  });
  expect(await (await fetch(`${url}/openapi.json`)).text()).toContain('"format":"binary"');
});

test('each field has its own storage, and a rejected form leaves neither file', async () => {
  const { url, cwd } = await startWith('library');
  const files = [file('cover', 'c'), file('book', 'b')];
  const contents = (folder) =>
    readdirSync(join(cwd, folder)).map((name) => readFileSync(join(cwd, folder, name), 'utf8'));
  expect(await post(url, body(...files))).toMatchObject({ status: 200 });
  expect(await post(url, body(...files, file('other')))).toMatchObject({ status: 400 });
  expect([contents('covers'), contents('books')]).toEqual([['c'], ['b']]);
});

test('Cloudinary gets only the files of valid forms', async () => {
  const received = [];
  const service = await listen(async (req, res) => {
    received.push([req.url, (await parse(req)).file('file').data.equals(PNG)]);
    res.end(JSON.stringify({ secure_url: 'https://example.com/a.png', public_id: 'a', bytes: 1 }));
  });
  const CLOUDINARY_URL = `cloudinary://key:secret@test?upload_prefix=${service.url}`;
  const { url } = await startWith('cloud', '', { CLOUDINARY_URL });
  const photo = file('photo', PNG, 'a.png', 'image/png');
  expect(await post(`${url}/photos`, body(photo, file('other')))).toMatchObject({ status: 400 });
  expect(await post(`${url}/photos`, body(photo))).toEqual({
    status: 200,
    url: 'https://example.com/a.png',
  });
  expect(received).toEqual([['/v1_1/test/image/upload', true]]);
});
