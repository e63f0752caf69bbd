import { isAscii } from 'node:buffer';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { pages, ROOT } from '../docs/snippets';
import { tempFolder } from '../support/clean-up';

const run = (parameters, cwd = ROOT) =>
  JSON.parse(String(execFileSync(process.execPath, parameters, { cwd })));

/** Runs `code` after the package has loaded, and returns the files that were loaded later. */
const loadedBy = (code) =>
  run([
    '-e',
    `const partwise = require('partwise');
    const before = Object.keys(require.cache);
    (async () => { ${code} })().then(() => {
      console.log(JSON.stringify(Object.keys(require.cache).filter((one) => !before.includes(one))));
    });`,
  ]);

test('no file is loaded during an upload, when a deploy may be replacing node_modules', () => {
  const code = `
    const sent = new FormData();
    sent.set('f', new Blob(['abc']));
    const storage = partwise.tempStorage({ threshold: 0 });
    const form = await partwise.parse(new Response(sent), { storage, hash: 'md5', files: { f: {} } });
    await form.file('f').text();
    await form.dispose();`;
  expect(loadedBy(code)).toEqual([]);
});

test('partwise/multer loads neither multer nor busboy, and partwise loads none of it', () => {
  const filesOf = (name) =>
    run(['-p', `require('${name}'), JSON.stringify(Object.keys(require.cache))`]).join('\n');
  expect(filesOf('partwise/multer')).toContain('append-field');
  expect(filesOf('partwise/multer')).not.toMatch(/node_modules.(?:multer|busboy)|partwise\.js/);
  expect(filesOf('partwise')).not.toMatch(/append-field|drop-in/);
});

test('it loads few files, since each slows the start', () => {
  const files = run(['-p', `require('partwise'), JSON.stringify(Object.keys(require.cache))`]);
  // A default or namespace import of a package would add the bundler's runtime.
  expect(
    files
      .filter((path) => !path.includes('node_modules'))
      .map((path) => basename(path))
      .sort(),
  ).toEqual(['core.js', 'index.js', 'parser.js', 'partwise.js']);
});

test('magic-bytes.js is loaded when verifyContent is set', () => {
  expect(loadedBy('partwise({ verifyContent: true })').join()).toContain('magic-bytes.js');
});

test('errors keep their class after jest.resetModules()', async () => {
  const { parse, MultipartError } = jest.requireActual('partwise');
  jest.resetModules();
  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  await expect(parse({ headers, body: Buffer.alloc(2) }, 1)).rejects.toBeInstanceOf(MultipartError);
});

test('the bundle is ASCII, so that V8 keeps it at one byte a character', () => {
  for (const name of ['parser.js', 'partwise.js']) {
    expect(isAscii(readFileSync(join(ROOT, 'dist', name)))).toBe(true);
  }
});

test('a stack trace leads back to the source', () => {
  const code = `try { require('partwise')({ limt: 1 }) } catch (error) { console.log(JSON.stringify(error.stack)) }`;
  expect(run(['--enable-source-maps', '-e', code])).toContain(join('src', 'checks'));
});

test.each([
  ['module', "import core from 'partwise/core';"],
  ['commonjs', "const core = require('partwise/core');"],
  ['commonjs', "const core = require('partwise/core').default;"],
])('partwise/core is the factory, with all its members: %s, %s', (type, start) => {
  const code = `${start} console.log(JSON.stringify([typeof core('1mb').read, Object.keys(core)]))`;
  const [read, members] = run([`--input-type=${type}`, '-e', code]);
  expect(read).toBe('function');
  expect(members.sort()).toEqual(Object.keys(jest.requireActual('partwise')).sort());
  expect(members).toEqual(expect.arrayContaining(['multipart', 'parse', 'MultipartError']));
});

const [, banner] = /--banner:js="(.*)"/.exec(pages.map(({ text }) => text).join());

test.each([
  ['cjs', ''],
  ['esm', banner],
])('a bundle in %s runs without node_modules', (format, js) => {
  const folder = tempFolder();
  const outfile = join(folder, format === 'esm' ? 'out.mjs' : 'out.cjs');
  const contents = `
    import { gzipSync } from 'node:zlib';
    import multipart, { parse, parts, tempStorage, urlencoded } from 'partwise';
    async function main() {
      const form = await parse(
        {
          headers: { 'content-type': 'application/x-www-form-urlencoded', 'content-encoding': 'gzip' },
          body: gzipSync('a=1'),
        },
        { decoders: [urlencoded()], storage: tempStorage(), verifyContent: true, hash: 'md5' },
      );
      const data = new FormData();
      data.set('f', new Blob(['abc']));
      for await (const part of parts(new Response(data))) {
        console.log(JSON.stringify([typeof multipart(), form.fields, await part.text()]));
      }
    }
    main();`;
  const stdin = { contents, resolveDir: ROOT };
  buildSync({ stdin, outfile, format, bundle: true, platform: 'node', banner: { js } });
  expect(run([outfile], folder)).toEqual(['function', { a: '1' }, 'abc']);
});
