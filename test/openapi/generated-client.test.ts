import { execFile, execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import express from 'express';
import { multipart } from 'partwise';
import { requestBody } from 'partwise/openapi';
import { z } from 'zod';
import { buildFolder, ROOT, writeProgram } from '../docs/snippets';
import { compile, errorsOf } from '../support/compiler';
import { listen, reportError } from '../support/servers';

const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree);
  },
});
const upload = multipart({
  schema: z.object({
    cover: z.file().mime('image/png'),
    banner: z.file().optional(),
    labels: z.array(z.string().nullable()),
    tree,
    settings: z.record(z.string(), z.json()),
  }),
  coerce: true,
});

/** openapi-typescript types a file as a string. The serializer follows the OpenAPI specification. */
const CLIENT = `
  import createClient from 'openapi-fetch';
  import type { paths } from './api.js';
  const client = createClient<paths>({ baseUrl: process.argv[2] });
  const asJson = (value: unknown) => new Blob([JSON.stringify(value)], { type: 'application/json' });
  const { data, error } = await client.POST('/', {
    body: {
      cover: new File(['png'], 'a.png', { type: 'image/png' }) as unknown as string,
      labels: ['a', null],
      tree: { name: 'a', children: [{ name: 'b', children: [] }] },
      settings: { deep: [{ a: 1 }] },
    },
    bodySerializer({ cover, labels, tree, settings }) {
      const form = new FormData();
      form.append('cover', cover);
      for (const label of labels) form.append('labels', asJson(label));
      form.append('tree', asJson(tree));
      form.append('settings', asJson(settings));
      return form;
    },
  });
  console.log(JSON.stringify(data ?? error));
  // @ts-expect-error: the types are not just any
  void (() => client.POST('/', { body: { cover: 1 } }));`;

test('a client from openapi-typescript compiles, and is understood', async () => {
  const folder = buildFolder('generated-client');
  const content = { 'application/json': { schema: {} } };
  const post = {
    requestBody: requestBody(upload),
    responses: { 200: { description: 'OK', content } },
  };
  const document = {
    openapi: '3.1.0',
    info: { title: 'a', version: '1' },
    paths: { '/': { post } },
  };
  writeFileSync(join(folder, 'api.json'), JSON.stringify(document));
  const generator = join(ROOT, 'node_modules/openapi-typescript/bin/cli.js');
  const env = { ...process.env, REDOCLY_TELEMETRY: 'off' };
  execFileSync(process.execPath, [generator, 'api.json', '-o', 'api.d.ts'], { cwd: folder, env });
  writeFileSync(join(folder, 'client.mts'), CLIENT);
  expect(
    errorsOf(compile([join(folder, 'client.mts')], { lib: ['lib.es2023.d.ts', 'lib.dom.d.ts'] })),
  ).toEqual([]);

  const report = (req, res) => {
    const { fields } = upload.read(req);
    res.json({ ...fields, cover: fields.cover.name });
  };
  const { url } = await listen(express().use(upload, report, reportError));
  const program = writeProgram(join(folder, 'client.mjs'), CLIENT);
  const { stdout } = await promisify(execFile)(process.execPath, [program, url]);
  expect(JSON.parse(stdout)).toEqual({
    cover: 'a.png',
    labels: ['a', null],
    tree: { name: 'a', children: [{ name: 'b', children: [] }] },
    settings: { deep: [{ a: 1 }] },
  });
});
