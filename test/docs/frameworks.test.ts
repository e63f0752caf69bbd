import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { body, field, file, TYPE } from '../support/bodies';
import { startProgram } from '../support/programs';
import { post } from '../support/servers';
import { buildFolder, ROOT, serving, snippetWith, writeProgram } from './snippets';

const OUTPUT = buildFolder('frameworks');
const start = (name, code) => startProgram([writeProgram(join(OUTPUT, `${name}.mjs`), code)]);

const nestWith = (controller) => `
  import { Module } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  @Module({ controllers: [${controller}] })
  class AppModule {}
  const nest = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  await nest.listen(0, '127.0.0.1');
  console.log(await nest.getUrl());`;

const PROGRAMS = {
  NestJS: snippetWith('class AvatarController') + nestWith('AvatarController'),
  Fastify: `${snippetWith("from 'fastify'")}
    console.log(await app.listen({ port: 0, host: '127.0.0.1' }));`,
  Koa: snippetWith("from 'koa'") + serving('app.callback()'),
  Hono: `${snippetWith('function POST')}
    import { getRequestListener } from '@hono/node-server';
    import { Hono } from 'hono';
    const app = new Hono().post('/upload', (c) => POST(c.req.raw));
    ${serving('getRequestListener(app.fetch)')}`,
};

test.each(Object.entries(PROGRAMS))('the recipe for %s', async (name, code) => {
  const { url, output } = await start(name, code);
  const send = (content, headers?) => post(`${url}/upload`, content, headers);
  const tooLarge = body(file('avatar', Buffer.alloc(3_000_000)));

  expect(await send(body(file('avatar', 'abc')))).toMatchObject({ size: 3 });
  expect(await send(tooLarge)).toMatchObject({ status: 413, code: 'BODY_TOO_LARGE' });
  expect(await send(new Blob([tooLarge]).stream())).toMatchObject({
    status: 413,
    code: 'BODY_TOO_LARGE',
  });
  expect(await send(body(file('other')))).toMatchObject({ status: 400, code: 'UNEXPECTED_FILE' });
  expect(await send('text', { 'content-type': 'text/plain' })).toMatchObject({
    status: 400,
    code: 'NOT_MULTIPART',
  });
  expect(await send(body(file('avatar', 'again')))).toMatchObject({ size: 5 });
  expect(output().trim()).toBe(url);
});

test("NestJS's FileTypeValidator takes a file through forNest", async () => {
  const { url } = await start(
    'validator',
    `${snippetWith('class AvatarController')}${snippetWith('function forNest')}
    import { FileTypeValidator } from '@nestjs/common';
    @Controller()
    class Checking {
      @Post()
      @UseInterceptors(new Upload(upload))
      async check(@Req() req) {
        const validator = new FileTypeValidator({ fileType: 'image/png' });
        return { isValid: await validator.isValid(forNest(upload.read(req).files.avatar)) };
      }
    }
    ${nestWith('Checking')}`,
  );
  const isValid = async (content) =>
    (await post(url, body(file('avatar', content, 'a.png', 'image/png')))).isValid;
  const png = readFileSync(join(ROOT, 'test/files/sample.png'));
  expect([await isValid(png), await isValid('text')]).toEqual([true, false]);
});

test('the recipe for Fastify reads three kinds of body, and leaves other routes alone', async () => {
  const { url } = await start(
    'fastify-bodies',
    `${snippetWith("from 'fastify'")}
    app.post('/other', async (request) => request.body);
    console.log(await app.listen({ port: 0, host: '127.0.0.1' }));`,
  );
  for (const [path, content, type] of [
    ['upload', body(field('name', 'Ada')), TYPE],
    ['upload', '{"name":"Ada"}', 'application/json'],
    ['upload', 'name=Ada', 'application/x-www-form-urlencoded'],
    ['other', '{"name":"Ada"}', 'application/json'],
  ]) {
    const response = await post(`${url}/${path}`, content, { 'content-type': type });
    expect(response).toEqual({ status: 200, name: 'Ada' });
  }
});

test('the recipe for Lambda takes any letter case, with or without base64', () => {
  const sent = body(file('avatar', 'Zoë'));
  const events = [
    { headers: { 'Content-Type': TYPE }, body: sent.toString('base64'), isBase64Encoded: true },
    { headers: { 'content-type': TYPE }, body: sent.toString(), isBase64Encoded: false },
    { headers: {}, body: null, isBase64Encoded: false },
  ];
  const code = `${snippetWith('interface GatewayEvent')}
    console.log(JSON.stringify(await Promise.all(${JSON.stringify(events)}.map(handler))));`;
  const output = execFileSync(process.execPath, [writeProgram(join(OUTPUT, 'lambda.mjs'), code)]);
  expect(JSON.parse(String(output))).toEqual([
    { statusCode: 200, body: '{"size":4}' },
    { statusCode: 200, body: '{"size":4}' },
    { statusCode: 400, body: '{"code":"NOT_MULTIPART"}' },
  ]);
});
