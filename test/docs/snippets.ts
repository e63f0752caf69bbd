import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { startProgram } from '../support/programs';

export const ROOT = join(__dirname, '../..');

export const pages = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
]
  .filter((name) => name.endsWith('.md'))
  .map((name) => ({ name, text: readFileSync(join(ROOT, name), 'utf8') }));

export const inPages = pages.flatMap(({ name, text }) =>
  [...text.matchAll(/^```(ts|js)\n([^]*?)^```/gm)].map(([, language, code], index) => ({
    id: `${basename(name, '.md')}-${index}`,
    language,
    code,
  })),
);

const RECIPES = join(ROOT, 'examples/recipes');
const inFiles = readdirSync(RECIPES).map((name) => ({
  id: basename(name, '.ts'),
  language: 'ts',
  code: readFileSync(join(RECIPES, name), 'utf8'),
}));

export const snippets = [...inPages, ...inFiles];

export function snippetWith(text: string) {
  const code = snippets.find((one) => one.code.includes(text))?.code;
  if (code === undefined) throw new Error(`No snippet holds ${text}.`);
  return code;
}

/** An empty folder inside the package, where `partwise` and its dev dependencies resolve. */
export function buildFolder(name: string) {
  const folder = join(ROOT, 'build', name);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** Writes TypeScript as a program that Node runs against the built package. */
export function writeProgram(path: string, code: string) {
  const compilerOptions = {
    module: ts.ModuleKind.ESNext,
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  writeFileSync(path, ts.transpileModule(code, { compilerOptions }).outputText);
  return path;
}

/** Code that serves a Node request listener, and prints its address. */
export function serving(listener: string) {
  return `
    const server = (await import('node:http')).createServer(${listener});
    server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;
}

/** Loads the snippet that exports `name`. */
export async function exported(name) {
  const { code } = snippets.find((one) =>
    new RegExp(`^export \\w+ ${name}\\b`, 'm').test(one.code),
  );
  const path = join(buildFolder(`snippet-${name}`), 'index.ts');
  writeFileSync(path, code);
  return jest.requireActual(path)[name];
}

/**
 * Runs the snippet that exports `name` as a middleware of an Express app, behind the global line unless
 * it `isFirst`. `prelude` and `code` go before and after it, and `code` may add to `before`.
 */
export function startRecipe(name, { prelude = '', code = '', env = {}, isFirst = false } = {}) {
  const program = `${prelude}
    const before = [];
    ${snippetWith(`export const ${name} `)}${code}
    import express from 'express';
    import globalLine from 'partwise';
    const app = express()
      .use(...before, ${isFirst ? '' : "globalLine('10mb'), "}${name}, (req, res) => res.json({}))
      .use((error, req, res, next) =>
        res.status(error.status ?? 500).json({ code: error.code, message: error.message }));
    ${serving('app')}`;
  const path = join(buildFolder(`recipe-${name}`), 'app.mjs');
  return startProgram([writeProgram(path, program)], env);
}

/** Runs a snippet that adds routes to `app`, behind the global line. `code` goes after it. */
export function startRoutes(text, code = '', framework = 'express') {
  const program = `
    import express from '${framework}';
    import multipart from 'partwise';
    const app = express().use(multipart('10mb'));
    ${snippetWith(text)}${code}
    ${serving('app')}`;
  return startProgram([writeProgram(join(buildFolder('snippet-routes'), 'app.mjs'), program)]);
}
