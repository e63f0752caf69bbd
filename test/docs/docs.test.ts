import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { diskStorage, parse } from 'partwise';
import { failure, file, read, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { compile, errorsOf } from '../support/compiler';

const ROOT = join(__dirname, '../..');
const OUTPUT = join(ROOT, 'build/snippets');
const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((name) => name.endsWith('.md'))
  .map((name) => ({ name, text: readFileSync(join(ROOT, name), 'utf8') }));

rmSync(OUTPUT, { recursive: true, force: true });
mkdirSync(OUTPUT, { recursive: true });
const snippets = pages.flatMap(({ name, text }) =>
  [...text.matchAll(/^```(ts|js)\n([^]*?)^```/gm)].map(([, language, code], index) => {
    const path = join(OUTPUT, `${basename(name, '.md')}-${index}`);
    writeFileSync(`${path}.mts`, code);
    // @types/multer cannot share a program with the declarations of `partwise`.
    return { group: code.includes("from 'multer'") ? 'multer' : language, code, path };
  }),
);

/** Loads the snippet that exports `name`. */
async function exported(name) {
  const { code, path } = snippets.find((one) =>
    new RegExp(`^export \\w+ ${name}\\b`, 'm').test(one.code),
  );
  writeFileSync(`${path}.ts`, code);
  return jest.requireActual(`${path}.ts`)[name];
}

test.each(['ts', 'js', 'multer'])('the %s snippets compile', (group) => {
  const paths = snippets.filter((one) => one.group === group).map(({ path }) => `${path}.mts`);
  expect(paths).not.toEqual([]);
  const given = group === 'multer' ? [] : [join(__dirname, 'given.d.ts')];
  expect(errorsOf(compile([...paths, ...given], { noImplicitAny: group !== 'js' }))).toEqual([]);
});

test('every link leads to a file', () => {
  const targets = pages.flatMap(({ name, text }) =>
    [...text.matchAll(/\]\((?!http|#)([^)#]+)/g)].map(([, target]) =>
      join(ROOT, dirname(name), target),
    ),
  );
  expect(targets).not.toEqual([]);
  expect(targets.filter((path) => !existsSync(path))).toEqual([]);
});

test('the JSON decoder reads an object as a form', async () => {
  const decoders = [await exported('json')];
  const decode = (text, options?) =>
    parse(source(Buffer.from(text), 'application/json'), { decoders, ...options });
  expect((await decode('{"a":"é","b":[1,true]}')).fields).toEqual({ a: 'é', b: '[1,true]' });
  expect(await failure(decode('{'))).toMatchObject({ code: 'MALFORMED_BODY' });
  expect(await failure(decode('[]'))).toMatchObject({ code: 'MALFORMED_BODY' });
  expect(await failure(decode('{"a":1,"b":2}', { maxFields: 1 }))).toMatchObject({
    code: 'TOO_MANY_FIELDS',
  });
  expect(await failure(decode('{"a":1}', { maxTotalFieldSize: 6 }))).toMatchObject({
    code: 'FIELD_TOO_LARGE',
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
