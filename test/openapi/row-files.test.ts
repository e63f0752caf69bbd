// Generated clients must get their files into their rows.
import { execFile, execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { buildSync } from 'esbuild';
import express from 'express';
import { multipart, tempStorage } from 'partwise';
import { requestBody } from 'partwise/openapi';
import * as v from 'valibot';
import { z } from 'zod';
import { buildFolder, ROOT, snippetWith } from '../docs/snippets';
import { show } from '../support/queries';
import { listen, reportError } from '../support/servers';

const formOf = (options) => requestBody(multipart(options)).content['multipart/form-data'];
const described = (shape, files?) =>
  formOf({ schema: z.object(shape), coerce: true, files }).schema;
const files = { 'rows[][receipt]': { maxCount: 5, maxSize: '1kb' } };

test('a rule for rows is described, and its name is never published', () => {
  const rows = z.array(z.object({ amount: z.number() })).describe('Expenses.');
  const withSchema = described({ rows }, files);
  expect(Object.keys(withSchema.properties)).toEqual(['rows']);
  expect(withSchema.properties.rows.description).toMatch(
    /^Expenses.*`rows\[0]\[receipt]`.* 5 .*1 ?kb/is,
  );
  const without = requestBody(multipart({ files }));
  expect(without.description).toContain('`rows[0][receipt]`');
  expect(JSON.stringify([withSchema, without])).not.toContain('rows[]');
});

test('a rule narrows what the schema says of a file', () => {
  const cover = z.file().min(2).max(500).mime(['image/png', 'text/plain']).describe('A cover.');
  const { properties, required } = described(
    { cover, pages: z.array(z.file().max(50)).min(2).max(9) },
    { cover: { maxSize: 900, types: ['image/*'] }, pages: { maxCount: 4, maxSize: 20 } },
  );
  expect(required).toContain('cover');
  expect(properties).toMatchObject({
    cover: { minLength: 2, maxLength: 500, contentMediaType: 'image/png' },
    pages: { minItems: 2, maxItems: 4, items: { format: 'binary', maxLength: 20 } },
  });
  expect(properties.cover.description).toMatch(/^A cover\..*image\/png/s);
  expect(JSON.stringify(properties)).not.toContain('text/plain');
});

test.each([
  ['valibot', toStandardJsonSchema(v.object({ f: v.pipe(v.file(), v.maxSize(9)) }))],
  ['arktype', type({ f: type('File').and({ size: 'number <= 9' }) })],
])('the size of a file is described for %s too', (_title, schema) => {
  expect(formOf({ schema, coerce: true }).schema.properties).toEqual({
    f: { type: 'string', format: 'binary', maxLength: 9 },
  });
});

test('a frozen list is not read-only, and a default is not a file', () => {
  const tags = z.array(z.string()).readonly().optional();
  expect(described({ tags }).properties.tags).toEqual({ type: 'array', items: { type: 'string' } });
  const output = z.object({ format: z.string() }).default({ format: 'binary' });
  expect(formOf({ schema: z.object({ output }), nested: true }).schema.properties).toMatchObject({
    output: { default: { format: 'binary' } },
  });
});

test("a client from hey-api is told what to send, and works with the manual's serializer", async () => {
  const upload = multipart({
    schema: z.object({
      rows: z.array(
        z.object({ amount: z.number(), receipt: z.file(), more: z.array(z.file()).optional() }),
      ),
      title: z.string(),
      urgent: z.boolean(),
      tags: z.array(z.string()),
      note: z.int().nullable(),
      address: z.object({ zip: z.string() }),
      cover: z.file(),
      pages: z.array(z.file()),
    }),
    coerce: true,
    storage: tempStorage(),
  });
  const folder = buildFolder('hey-api');
  const responses = { 200: { description: 'OK' } };
  const paths = {
    '/': { post: { operationId: 'send', requestBody: requestBody(upload), responses } },
  };
  const document = { openapi: '3.1.0', info: { title: 'a', version: '1' }, paths };
  writeFileSync(join(folder, 'api.json'), JSON.stringify(document));
  const generator = join(ROOT, 'node_modules/@hey-api/openapi-ts/bin/run.js');
  execFileSync(process.execPath, [generator, '-i', './api.json', '-o', 'api', '--silent'], {
    cwd: folder,
  });
  const others = { title: 'Trip', urgent: true, tags: ['[1]'], note: null, address: { zip: '01' } };
  const contents = `import { send } from './api/index.ts';
    ${snippetWith('function bodySerializer')}
    const pdf = (name) => new File(['x'], name + '.pdf');
    const rows = [{ amount: 1, receipt: pdf(1) }, { amount: 2, receipt: pdf(2), more: [pdf(3), pdf(4)] }];
    const body = { rows, ...${JSON.stringify(others)}, cover: pdf('cover'), pages: [pdf('page')] };
    for (const own of [{}, { bodySerializer }]) {
      const { data, error } = await send({ baseUrl: process.argv[2], body, ...own });
      console.log(JSON.stringify(data ?? error));
    }`;
  const outfile = join(folder, 'client.mjs');
  buildSync({
    stdin: { contents, resolveDir: folder, loader: 'ts' },
    bundle: true,
    format: 'esm',
    outfile,
  });

  const report = (req, res) => res.json(show(upload.read(req).fields));
  const { url } = await listen(express().use(upload, report, reportError));
  const { stdout } = await promisify(execFile)(process.execPath, [outfile, url]);
  const [plain, serialized] = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(plain.message).toMatch(/JSON cannot hold a file.*rows\[0]\[receipt]/);
  expect(serialized).toEqual({
    rows: [
      { amount: 1, receipt: '@1.pdf' },
      { amount: 2, receipt: '@2.pdf', more: ['@3.pdf', '@4.pdf'] },
    ],
    ...others,
    cover: '@cover.pdf',
    pages: ['@page.pdf'],
  });
}, 60_000);
