import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { body, field, file } from '../support/bodies';
import { startProgram } from '../support/programs';
import { post } from '../support/servers';
import { buildFolder, ROOT, serving, snippetWith, writeProgram } from './snippets';

const OUTPUT = buildFolder('recipes');

function startWith(name) {
  const code = `${snippetWith(`export const ${name} `)}
    import express from 'express';
    const app = express()
      .use(${name}, (req, res) => res.json({}))
      .use((error, req, res, next) => res.status(error.status).json({ code: error.code }));
    ${serving('app')}`;
  return startProgram([writeProgram(join(OUTPUT, `${name}.mjs`), code)]);
}

test('a handler is tested without a server', () => {
  const code = `${snippetWith('function describeUpload')} console.log(describeUpload(form));`;
  const output = execFileSync(process.execPath, [writeProgram(join(OUTPUT, 'unit.mjs'), code)]);
  expect(String(output)).toBe('Ada sent 3 bytes\n');
});

test('a file is named after a later field, which cannot be a path', async () => {
  const { url, cwd } = await startWith('invoices');
  const scan = file('scan', Buffer.alloc(2_000_000), 'a.pdf', 'application/pdf');
  const send = (invoice) => post(`${url}/invoices`, body(scan, field('invoice', invoice)));
  expect(await send('../7')).toMatchObject({ code: 'INVALID_FORM' });
  expect(await send('7')).toMatchObject({ status: 200 });
  expect(readdirSync(cwd, { recursive: true })).toEqual(['invoices', 'invoices/7.pdf']);
});

test('an extension is kept only if it fits the content', async () => {
  const { url, cwd } = await startWith('photos');
  const jpeg = readFileSync(join(ROOT, 'test/files/sample.jpg'));
  const parts = [
    file('f', jpeg, 'a.JPEG', 'image/jpeg'),
    file('f', jpeg, 'a.html', 'image/jpg'),
    file('f', jpeg, 'a.png', 'image/png'),
  ];
  expect(await post(url, body(...parts))).toMatchObject({ status: 200 });
  const extensions = readdirSync(join(cwd, 'photos')).map((name) => extname(name));
  expect(extensions.sort()).toEqual(['.jpeg', '.jpg', '.jpg']);
});
