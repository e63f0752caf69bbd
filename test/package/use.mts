// Run by check-install, in a folder where the package is installed.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import type { Express, NextFunction, Request, Response } from 'express';
import multipart, * as imported from 'partwise';
import core, { MultipartError } from 'partwise/core';
import { dropboxStorage } from 'partwise/dropbox';
import { s3Storage } from 'partwise/s3';
import { MultipartWriter } from 'partwise/writer';
import required from './required.cjs';

assert.equal(required.multipart, multipart);
assert.equal(core, multipart);
assert.equal(required.multipart.MultipartError, MultipartError);
assert.deepEqual({ ...imported }, Object.fromEntries(Object.entries(required.multipart)));
assert.deepEqual([typeof s3Storage, typeof dropboxStorage], ['function', 'function']);

for (const framework of ['express', 'express4', 'connect']) {
  const app = (createRequire(import.meta.url)(framework) as () => Express)();
  app.use(multipart('10mb'));
  app.use(required.upload);
  app.use((req, res) => res.end(`${String(req.fields.name)} ${req.form.file('avatar')?.size}`));
  app.use((error: unknown, _req: Request, res: Response, _next: NextFunction) => {
    res.end(error instanceof imported.MultipartError && error.code);
  });
  const server = createServer(app).listen(0, '127.0.0.1');
  await once(server, 'listening');

  for (const [size, expected] of [
    [3, 'Ada 3'],
    [3000, 'BODY_TOO_LARGE'],
  ] as const) {
    const writer = new MultipartWriter()
      .addField('name', 'Ada')
      .addFile('avatar', Buffer.alloc(size));
    const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, {
      method: 'POST',
      headers: { 'content-type': writer.contentType },
      body: await writer.bytes(),
    });
    assert.equal(await response.text(), expected);
  }
  server.close();
}
