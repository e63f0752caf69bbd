// Runs the tables in the docs that show what a form gives.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInThisContext } from 'node:vm';
import { z } from 'zod';
import { body, file, read } from '../support/bodies';
import { compile, errorsOf } from '../support/compiler';
import { partsOf } from '../support/queries';
import { listen, post } from '../support/servers';
import { buildFolder, exported, pages } from './snippets';

/** The rows of every table whose header begins with these cells, without their backticks. */
function rowsUnder(...header: string[]) {
  const cellsOf = (line) =>
    line
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim().replaceAll('\\|', '|'));
  const rows = pages
    .flatMap(({ text }) => text.match(/(?:^\|.*\n)+/gm) ?? [])
    .map((table) => table.trim().split('\n').map(cellsOf))
    .filter(([first]) => header.every((cell, at) => cell === first[at]))
    .flatMap((table) => table.slice(2));
  if (rows.length === 0) throw new Error(`No table has the header ${header.join(', ')}.`);
  return rows.map((cells) => cells.slice(0, header.length).map((cell) => cell.replaceAll('`', '')));
}

const evaluate = (code) => runInThisContext(`(z, Date) => (${code})`)(z, Date);

function withFileNames(value) {
  if (value instanceof File) return `@${value.name}`;
  if (Array.isArray(value)) return value.map(withFileNames);
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, withFileNames(one)]));
}

/** The fields, or the status of the error. */
const outcomeOf = (sent, options) =>
  read(sent === 'nothing' ? [] : partsOf(sent), options).then(
    ({ fields }) => withFileNames(fields),
    (error: unknown) => (error as { status }).status ?? error,
  );

test.each(rowsUnder('Schema', 'Sent', 'Result'))(
  '%s with %s gives %s',
  async (code, sent, result) => {
    const outcome = await outcomeOf(sent, { schema: z.object({ a: evaluate(code) }) });
    expect(outcome).toEqual(result === '400' ? 400 : { a: evaluate(result) });
  },
);

test.each(rowsUnder('Sent', '`req.fields`'))('nested with %s gives %s', async (sent, result) => {
  expect(await outcomeOf(sent, { nested: true })).toEqual(evaluate(result));
});

describe.each([
  ['editUser', ['The user', 'The browser sends']],
  ['editPost', ['To', 'The client sends']],
])('in the form %s', (name, header) => {
  test.each(rowsUnder(...header, 'The handler gets'))('%s', async (_goal, sent, result) => {
    const edit = await exported(name);
    const { url } = await listen((req, res) => {
      edit(req, res, () => res.end(JSON.stringify({ fields: withFileNames(req.fields) })));
    });
    expect((await post(url, body(...partsOf(sent)), {}, 'PATCH')).fields).toEqual(evaluate(result));
  });
});

test('each way to reach a file has its type', () => {
  const checks = rowsUnder('You write', 'With the options', 'Its type').map(
    ([code, options, type]) => `{
      const upload = multipart(${options});
      const value = ${code};
      const isExact: Equal<typeof value, ${type}> = true;
    }`,
  );
  const path = join(buildFolder('file-types'), 'index.mts');
  const program = `import multipart, { type UploadedFile } from 'partwise';
    import { z } from 'zod';
    type Equal<A, B> = 0 extends 1 & A ? false : [A, B] extends [B, A] ? true : false;
    declare const req: import('express').Request;
    ${checks.join('\n')}`;
  writeFileSync(path, program);
  expect(errorsOf(compile([path]))).toEqual([]);
});

test.each(rowsUnder('Your list has', 'The client sends', '`file.type`'))(
  'a list with %s gives %s the type %s',
  async (listed, sent, result) => {
    const [filename, type] = sent.split(' as ');
    const schema = z.object({ f: z.file().mime(listed) });
    for (const options of [{ allowedMimeTypes: [listed] }, { schema }]) {
      const outcome = await read([file('f', 'x', filename, type)], options).then(
        ({ files }) => files.f.type,
        (error: unknown) => String((error as { status }).status),
      );
      expect(outcome).toBe(result);
    }
  },
);
