import { join } from 'node:path';
import ts from 'typescript';
import { compile, errorsOf } from '../support/compiler';

const built = (name) => join(__dirname, '../../dist', name);

test.each(['inference.ts', 'beside-multer.ts'])(
  '%s compiles, and what must not does not',
  (name) => {
    expect(errorsOf(compile([join(__dirname, name)]))).toEqual([]);
  },
);

describe('the declarations', () => {
  const entries = [
    'core.d.ts',
    'index.d.ts',
    'index.d.mts',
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

  test('have a doc comment on every public name and member', () => {
    const isOurs = (symbol) =>
      symbol.declarations?.some((one) => one.getSourceFile().fileName.startsWith(built('')));
    const bare = entries
      .flatMap(exportsOf)
      .map((symbol) =>
        symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
      )
      .flatMap((symbol) => [
        symbol,
        ...checker.getDeclaredTypeOfSymbol(symbol).getProperties().filter(isOurs),
      ])
      .filter(
        (symbol) =>
          !symbol.name.includes('#') && symbol.getDocumentationComment(checker).length === 0,
      );
    expect(bare.map(({ name }) => name)).toEqual([]);
  });
});
