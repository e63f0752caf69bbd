import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { diskStorage, parse } from 'partwise';
import { body, failure, file, read, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { compile, errorsOf } from '../support/compiler';
import { appOf, listen, post } from '../support/servers';
import { buildFolder, exported, pages, ROOT, snippets } from './snippets';

const OUTPUT = buildFolder('snippets');

// @types/multer cannot share a program with the declarations of `partwise`.
const groupOf = ({ code, language }) =>
  /from '(multer|partwise\/multer|express-openapi-validator|cloudinary)'/.test(code)
    ? 'multer'
    : code.startsWith('// In the browser')
      ? 'browser'
      : language;

test.each(['ts', 'js', 'multer', 'browser'])('the %s snippets compile', (group) => {
  const paths = snippets
    .filter((one) => groupOf(one) === group)
    .map(({ id, code }) => {
      writeFileSync(join(OUTPUT, `${id}.mts`), code);
      return join(OUTPUT, `${id}.mts`);
    });
  expect(paths).not.toEqual([]);
  const given = group === 'multer' ? [] : [join(__dirname, 'given.d.ts')];
  const options = {
    noImplicitAny: group === 'ts' || group === 'multer',
    experimentalDecorators: true,
    ...(group === 'browser' && { lib: ['lib.es2023.d.ts', 'lib.dom.d.ts'] }),
  };
  expect(errorsOf(compile([...paths, ...given], options))).toEqual([]);
});

test('every link leads to a file in the package, and to a heading in it', () => {
  const { files } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const isPacked = (path) =>
    ['README.md', 'LICENSE', ...files].some((entry) => path.startsWith(join(ROOT, entry)));
  const anchorsIn = (path) =>
    [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = pages.flatMap(({ name, text }) =>
    [...text.matchAll(/\]\((?!http)([^)#]*)#?([^)]*)/g)].map(([, target, anchor]) => ({
      path: target ? join(ROOT, dirname(name), target) : join(ROOT, name),
      anchor,
    })),
  );
  const isBroken = ({ path, anchor }) =>
    !existsSync(path) || !isPacked(path) || (anchor && !anchorsIn(path).includes(anchor));
  expect(links).not.toEqual([]);
  expect(links.filter(isBroken)).toEqual([]);
});

test('the custom decoder reads lines as a form', async () => {
  const decoders = [await exported('keyValueLines')];
  const decode = (text, options?) =>
    parse(source(Buffer.from(text), 'text/plain'), { decoders, ...options });
  expect((await decode('a=é\r\nb=1=2\n')).fields).toEqual({ a: 'é', b: '1=2' });
  expect(await failure(decode('a'))).toMatchObject({ code: 'MALFORMED_BODY' });
  expect(await failure(decode('a=1\nb=2', { maxFields: 1 }))).toMatchObject({
    code: 'TOO_MANY_FIELDS',
  });
});

test('the storage that keeps a Map stores only what is accepted', async () => {
  const kept = new Map();
  const storage = (await exported('mapStorage'))(kept);
  await failure(read([file('f', 'abc'), file('f', 'long')], { storage, maxFileSize: 3 }));
  const { id } = (await read([file('f', 'abc')], { storage })).file('f');
  expect([...kept]).toEqual([[id, Buffer.from('abc')]]);
});

test('the storage that transforms files compresses them, and leaves nothing on failure', async () => {
  const directory = tempFolder();
  const storage = (await exported('gzipped'))(diskStorage({ directory }));
  await failure(read([file('f', 'abc')], { storage, maxFileSize: 2 }));
  expect(readdirSync(directory)).toEqual([]);
  const one = (await read([file('f', 'abc')], { storage })).file('f');
  expect([String(gunzipSync(readFileSync(one.path))), await one.text(), one.size]).toEqual([
    'abc',
    'abc',
    3,
  ]);
});

test('the quota limits a request to the free space, and rejects one when there is none', async () => {
  const freeBytesOf = (req) => Promise.resolve(Number(req.headers['x-free']));
  Object.assign(globalThis, { freeBytesOf });
  const { url } = await listen(appOf(await exported('withQuota')));
  const send = (free) => post(url, body(file('f', Buffer.alloc(1000))), { 'x-free': free });
  expect([await send('2000'), await send('500'), await send('-1')]).toMatchObject([
    { status: 200 },
    { status: 413 },
    { status: 413, message: 'Your storage is full.' },
  ]);
});
