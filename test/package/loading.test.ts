import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { pages, ROOT } from '../docs/snippets';
import { tempFolder } from '../support/clean-up';

const run = (parameters, cwd = ROOT) =>
  JSON.parse(String(execFileSync(process.execPath, parameters, { cwd })));

test('require and a plain upload load no storage, streaming, decoder, zlib or crypto', () => {
  const loaded = run([
    '-e',
    `const before = process.moduleLoadList.length;
    const { parse } = require('partwise');
    const headers = { 'content-type': 'multipart/form-data; boundary=b' };
    const text = '--b\\r\\nContent-Disposition: form-data; name=f; filename=a\\r\\n\\r\\nx\\r\\n--b--';
    parse({ headers, body: Buffer.from(text) }).then(() => {
      const builtIn = process.moduleLoadList.slice(before);
      console.log(JSON.stringify([...Object.keys(require.cache), ...builtIn]));
    });`,
  ]);
  expect(loaded).toContain(join(ROOT, 'dist/parser/framer.js'));
  const optional = /dist\/(storage|streaming|decoders|writer)\/|magic-bytes|zlib|crypto/;
  expect(loaded.filter((name) => optional.test(name))).toEqual([]);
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
])('a bundle in %s holds all that is loaded on first use', (format, js) => {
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
