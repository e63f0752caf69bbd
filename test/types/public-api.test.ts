// A change to this snapshot that breaks a documented use needs an upgrade step in the changelog.
// After a change, run `npm test -- public-api --updateSnapshot`.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../docs/snippets';
import { compile } from '../support/compiler';

const { exports: entryPoints } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const entries = Object.entries<string | Record<string, string>>(entryPoints)
  .filter(([name]) => name !== './package.json')
  .map(([name, target]) => ({
    name: name.replace('.', 'partwise'),
    paths: (typeof target === 'string' ? [target] : Object.values(target)).map((path) =>
      join(ROOT, path.replace(/\.(m?)js$/, '.d.$1ts')),
    ),
  }));
const program = compile(entries.flatMap(({ paths }) => paths));
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const isOurs = (node) => node.getSourceFile().fileName.startsWith(join(ROOT, 'dist'));
const resolved = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const exportsOf = (path) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)));

function kindOf({ flags }) {
  const kinds = [flags & ts.SymbolFlags.Value && 'value', flags & ts.SymbolFlags.Type && 'type'];
  return kinds.filter(Boolean).join(' and ');
}

test.each(entries)('the names of $name', ({ name, paths }) => {
  const declared = paths.map((path) =>
    exportsOf(path)
      .map((symbol) => `${symbol.name}: ${kindOf(resolved(symbol))}`)
      .sort()
      .join(', '),
  );
  const atRunTime = Object.keys(jest.requireActual(name)).sort().join(', ');
  expect({ declared, atRunTime }).toMatchSnapshot();
});

test('the declarations of all exports, and of the types that they use', () => {
  const symbols = new Set(entries.flatMap(({ paths }) => paths.flatMap(exportsOf)).map(resolved));
  const addUsedTypes = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const isNamedType = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias;
    if (symbol && resolved(symbol).flags & isNamedType) symbols.add(resolved(symbol));
    ts.forEachChild(node, addUsedTypes);
  };
  const texts = new Set<string>();
  for (const symbol of symbols) {
    for (const node of symbol.declarations?.filter(isOurs) ?? []) {
      if (ts.isModuleDeclaration(node) || ts.isSourceFile(node)) continue;
      const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
      texts.add(text.replace(/^(?:export |declare )+/, ''));
      addUsedTypes(node);
    }
  }
  expect([...texts].sort().join('\n')).toMatchSnapshot();
});

test('the error codes', () => {
  const symbol = exportsOf(join(ROOT, 'dist/core.d.ts')).find(({ name }) => name === 'ErrorCode');
  const { types } = checker.getDeclaredTypeOfSymbol(resolved(symbol)) as ts.UnionType;
  expect(types.map((type) => (type as ts.StringLiteralType).value).sort()).toMatchSnapshot();
});
