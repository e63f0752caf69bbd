// Tests a handler with no server and no mock file, by running the middleware on a `FormData`.
import assert from 'node:assert/strict';
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { promisify } from 'node:util';
import multipart from 'partwise';

const upload = multipart({ files: { avatar: { required: true } } });

function describeUpload(req: IncomingMessage): string {
  return `${upload.read(req).files.avatar.size} bytes`;
}

async function requestWith(form: FormData): Promise<IncomingMessage> {
  const sent = new Response(form);
  const req = new IncomingMessage(new Socket());
  req.headers = Object.fromEntries(sent.headers);
  req.push(Buffer.from(await sent.arrayBuffer()));
  req.push(null);
  req.complete = true;
  await promisify(upload)(req, new ServerResponse(req));
  return req;
}

const form = new FormData();
form.set('avatar', new Blob(['abc'], { type: 'image/png' }), 'me.png');
assert.equal(describeUpload(await requestWith(form)), '3 bytes');
