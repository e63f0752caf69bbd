// Runs the tables in the docs that show what a form gives.
import { runInThisContext } from 'node:vm';
import { z } from 'zod';
import { body, file, read } from '../support/bodies';
import { partsOf } from '../support/queries';
import { listen, post } from '../support/servers';
import { exported, pages } from './snippets';

/** The rows of every table whose header begins with these cells, without their backticks. */
function rowsUnder(...header: string[]) {
  const cellsOf = (line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim());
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
    const outcome = await outcomeOf(sent, {
      schema: z.object({ a: evaluate(code) }),
      coerce: true,
    });
    expect(outcome).toEqual(result === '400' ? 400 : { a: evaluate(result) });
  },
);

test.each(rowsUnder('Sent', '`req.fields`'))('nested with %s gives %s', async (sent, result) => {
  expect(await outcomeOf(sent, { nested: true })).toEqual(evaluate(result));
});

test.each(rowsUnder('To', 'The client sends', 'The handler gets'))(
  'in the edit form: %s',
  async (_goal, sent, result) => {
    const editPost = await exported('editPost');
    const { url } = await listen((req, res) => {
      editPost(req, res, () => res.end(JSON.stringify({ fields: withFileNames(req.fields) })));
    });
    expect((await post(url, body(...partsOf(sent)), {}, 'PATCH')).fields).toEqual(evaluate(result));
  },
);

test.each(rowsUnder('Your list has', 'The client sends', '`file.type`'))(
  'a list with %s gives %s the type %s',
  async (listed, sent, result) => {
    const [filename, type] = sent.split(' as ');
    const schema = z.object({ f: z.file().mime(listed) });
    for (const options of [{ allowedMimeTypes: [listed] }, { schema, coerce: true }]) {
      const outcome = await read([file('f', 'x', filename, type)], options).then(
        ({ files }) => files.f.type,
        (error: unknown) => String((error as { status }).status),
      );
      expect(outcome).toBe(result);
    }
  },
);
