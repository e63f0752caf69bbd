// Run by check-install. The decorators are applied by hand, so that this needs no compiler.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import koaMulter from '@koa/multer';
import * as nest from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as platform from '@nestjs/platform-express';
import { MinLength } from 'class-validator';
import Koa from 'koa';
import multer, { diskStorage } from 'multer';
import diskEngine from 'multer/storage/disk.js';
import memoryEngine from 'multer/storage/memory.js';
import MulterError from 'multer/lib/multer-error.js';
import dropIn from 'partwise/multer';

assert.equal(multer, dropIn);
assert.equal(diskEngine, dropIn.diskStorage);
assert.equal(memoryEngine, dropIn.memoryStorage);
assert.equal(MulterError, dropIn.MulterError);

async function send(url, title, content) {
  const body = new FormData();
  if (content) body.set('f', new Blob([content]), 'résumé.txt');
  body.set('title', title);
  const response = await fetch(url, { method: 'POST', body });
  return { status: response.status, ...(await response.json()) };
}

class Dto {}
MinLength(3)(Dto.prototype, 'title');

const storage = diskStorage({
  destination: 'uploads',
  filename: (_req, file, done) => done(null, file.originalname),
});
const options = { storage, limits: { fileSize: 10 } };
const ROUTES = {
  file: [platform.FileInterceptor('f', options), nest.UploadedFile()],
  files: [platform.FilesInterceptor('f', 2, options), nest.UploadedFiles()],
  fields: [platform.FileFieldsInterceptor([{ name: 'f' }], options), nest.UploadedFiles()],
  any: [platform.AnyFilesInterceptor(options), nest.UploadedFiles()],
  none: [platform.NoFilesInterceptor(options), nest.UploadedFiles()],
};

class Uploads {}
for (const [name, [interceptor, files]] of Object.entries(ROUTES)) {
  const { prototype } = Uploads;
  prototype[name] = (dto, got) => ({ title: dto.title, path: [got?.f ?? got].flat()[0]?.path });
  Reflect.defineMetadata('design:paramtypes', [Dto, Object], prototype, name);
  nest.Body()(prototype, name, 0);
  files(prototype, name, 1);
  const descriptor = Object.getOwnPropertyDescriptor(prototype, name);
  nest.Post(name)(prototype, name, descriptor);
  nest.UseInterceptors(interceptor)(prototype, name, descriptor);
}
nest.Controller()(Uploads);
class App {}
nest.Module({ controllers: [Uploads] })(App);

const app = await NestFactory.create(App, { logger: ['error', 'warn'] });
await app.useGlobalPipes(new nest.ValidationPipe()).listen(0, '127.0.0.1');
const base = await app.getUrl();

for (const name of ['file', 'files', 'fields', 'any']) {
  const [url, path] = [`${base}/${name}`, 'uploads/résumé.txt'];
  for (const content of ['first', 'second']) {
    assert.deepEqual(await send(url, 'Good', content), { status: 201, title: 'Good', path });
  }
  assert.equal((await send(url, 'Good', 'much too large')).status, 413);
  assert.equal(readFileSync(path, 'utf8'), 'second');
  rmSync(path);

  assert.match((await send(url, 'x', 'rejected')).message[0], /^title must be longer/);
  // NestJS removes the file after its response.
  for (let wait = 0; wait < 500 && readdirSync('uploads').length > 0; wait++) await sleep(10);
  assert.deepEqual(readdirSync('uploads'), []);
}
assert.deepEqual(await send(`${base}/none`, 'Good'), { status: 201, title: 'Good' });
assert.equal((await send(`${base}/none`, 'x')).status, 400);
assert.equal((await send(`${base}/none`, 'Good', 'a')).message, 'Unexpected file field - f');
await app.close();

const koa = new Koa().use(koaMulter().single('f')).use((ctx) => {
  ctx.body = { ...ctx.request.body, name: ctx.file.originalname, text: String(ctx.file.buffer) };
});
const server = koa.listen(0, '127.0.0.1');
await once(server, 'listening');
assert.deepEqual(await send(`http://127.0.0.1:${server.address().port}`, 'Good', 'abc'), {
  status: 200,
  title: 'Good',
  name: 'résumé.txt',
  text: 'abc',
});
server.close();
