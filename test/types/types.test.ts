import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { buildFolder } from '../docs/snippets';
import { compile, errorsOf } from '../support/compiler';

const built = (name) => join(__dirname, '../../dist', name);

test.each(['inference.ts', 'beside-multer.ts'])(
  '%s compiles, and what must not does not',
  (name) => {
    expect(errorsOf(compile([join(__dirname, name)]))).toEqual([]);
  },
);

test.each([
  ['ts', ['node']],
  ['ts', ['node', 'multer']],
  ['mts', ['node']],
  ['mts', ['node', 'multer']],
])('an app for multer compiles as .%s with the types %p', (extension, types) => {
  const path = join(buildFolder('multer-app'), `app.${extension}`);
  copyFileSync(join(__dirname, 'multer-app.ts'), path);
  const program = compile([path], { types });
  const hasTheirs = program
    .getSourceFiles()
    .some(({ fileName }) => fileName.includes('@types/multer'));
  expect([errorsOf(program), hasTheirs]).toEqual([[], types.includes('multer')]);
});

test.each([[['lib.es2023.d.ts']], [['lib.es2023.d.ts', 'lib.dom.d.ts']]])(
  'files fit the web APIs with %p',
  (lib) => {
    expect(errorsOf(compile([join(__dirname, 'web-apis.ts')], { lib }))).toEqual([]);
  },
);

test('data and toFormData() are deprecated with tempStorage, and only there', () => {
  const deprecatedIn = (storage) => {
    const path = join(buildFolder('deprecated'), 'app.ts');
    writeFileSync(
      path,
      `import { diskStorage, parse, type Storage, tempStorage } from 'partwise';
      void parse(new Response(), { storage: ${storage}, files: { f: { required: true } } }).then((form) => [
        form.files.f.data, form.file('f')?.data, form.toFormData(), form.files.f.bytes(),
      ]);
      export let either = tempStorage();
      either = diskStorage({ directory: 'a' }) as Storage<{ path: string }>;`,
    );
    const program = compile([path]);
    expect(errorsOf(program)).toEqual([]);
    return program
      .getSuggestionDiagnostics(program.getSourceFile(path))
      .filter((one) => one.reportsDeprecated)
      .map(({ file, start, length }) => file.text.slice(start, start + length));
  };
  expect(deprecatedIn('tempStorage()')).toEqual(['data', 'data', 'toFormData']);
  expect(deprecatedIn('undefined')).toEqual([]);
});

describe('the declarations', () => {
  const entries = [
    'core.d.ts',
    'index.d.ts',
    'index.d.mts',
    'openapi/index.d.ts',
    'storage/s3/index.d.ts',
    'storage/dropbox/index.d.ts',
    'writer/index.d.ts',
  ];
  const program = compile(entries.map(built));
  const checker = program.getTypeChecker();
  const exportsOf = (name) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(built(name))));
  const namesOf = (name) =>
    exportsOf(name)
      .map((symbol) => symbol.name)
      .filter((one) => one !== 'default')
      .sort();

  test('list the same names for require, import and core', () => {
    expect(namesOf('core.d.ts')).toContain('Options');
    expect(namesOf('index.d.ts')).toEqual(namesOf('core.d.ts'));
    expect(namesOf('index.d.mts')).toEqual(namesOf('core.d.ts'));
  });

  const exported = entries
    .flatMap(exportsOf)
    .map((symbol) =>
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    );
  const isOurs = (symbol) =>
    symbol.declarations?.some((one) => one.getSourceFile().fileName.startsWith(built('')));
  const membersOf = (symbol) =>
    checker.getDeclaredTypeOfSymbol(symbol).getProperties().filter(isOurs);
  const everything = exported.flatMap((symbol) => [symbol, ...membersOf(symbol)]);
  const tagsOf = (symbol, name) => symbol.getJsDocTags(checker).filter((tag) => tag.name === name);
  const namesWithout = (tag, symbols) => {
    expect(symbols.length).toBeGreaterThan(10);
    return symbols.filter((one) => tagsOf(one, tag).length === 0).map(({ name }) => name);
  };

  test('have a doc comment on every public name and member', () => {
    const bare = everything.filter(
      (symbol) =>
        !symbol.name.includes('#') && symbol.getDocumentationComment(checker).length === 0,
    );
    expect(bare.map(({ name }) => name)).toEqual([]);
  });

  test('give every option its default', () => {
    const options = exported
      .filter(({ name }) => /Options$|^FileRule$/.test(name))
      .flatMap(membersOf)
      .filter(({ flags }) => flags & ts.SymbolFlags.Optional);
    expect(namesWithout('default', options)).toEqual([]);
  });

  test('give every function an example', () => {
    const functions = exported.filter(({ flags }) => flags & ts.SymbolFlags.Function);
    expect(namesWithout('example', functions)).toEqual([]);
  });

  test('have examples that compile', () => {
    const examples = new Set(
      everything
        .flatMap((one) => tagsOf(one, 'example'))
        .map(({ text }) => ts.displayPartsToString(text)),
    );
    const imports = `
      import { S3Client } from '@aws-sdk/client-s3';
      import { ${Object.keys(jest.requireActual('partwise')).filter((name) => name !== 'default')}, type MulterEngine } from 'partwise';
      import { dropboxStorage } from 'partwise/dropbox';
      import { requestBody } from 'partwise/openapi';
      import { s3Storage } from 'partwise/s3';
      import { MultipartWriter } from 'partwise/writer';
      import { z } from 'zod';`;
    const folder = buildFolder('examples-in-comments');
    const paths = [...examples].map((code, index) => {
      writeFileSync(join(folder, `${index}.mts`), `${imports}\n${code}`);
      return join(folder, `${index}.mts`);
    });
    expect(paths.length).toBeGreaterThan(20);
    expect(errorsOf(compile([...paths, join(__dirname, '../docs/given.d.ts')]))).toEqual([]);
  });
});
