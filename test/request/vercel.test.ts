import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import multipart, { json } from 'partwise';
import multer from 'partwise/multer';
import { z } from 'zod';
import { body, field, file } from '../support/bodies';
import { listen, post, reportError } from '../support/servers';

/** Reads each body before the handler runs, and replays it through the request, as Vercel does. */
async function serve(middleware, before = (_req): unknown => undefined) {
  const { url } = await listen(async (req, res) => {
    const replay = new PassThrough().end(await buffer(req));
    const ownOn = req.on.bind(req);
    req.read = (size) => replay.read(size);
    req.on = (event, listener) =>
      ['data', 'end'].includes(event) ? replay.on(event, listener) : ownOn(event, listener);
    before(req);
    middleware(req, res, (error) => {
      if (error) reportError(error, req, res, undefined);
      else {
        res.end(
          JSON.stringify({ fields: req.fields ?? req.body, size: (req.file ?? req.files.f)?.size }),
        );
      }
    });
  });
  return url;
}

const sent = body(field('a'), file('f', Buffer.alloc(3_000_000)));

test.each([
  ['partwise', multipart()],
  ['partwise/multer', multer().single('f')],
])('%s reads a replayed body', async (_title, middleware) => {
  const url = await serve(middleware);
  for (const content of [sent, new Blob([sent]).stream()]) {
    expect(await post(url, content)).toEqual({
      status: 200,
      fields: { a: 'x' },
      size: 3_000_000,
    });
  }
});

test('so is JSON, without touching the getter that would parse it', async () => {
  const get = () => {
    throw new Error('Invalid JSON');
  };
  const upload = multipart({ schema: z.looseObject({}), decoders: [json()] });
  const url = await serve(upload, (req) => Object.defineProperty(req, 'body', { get }));
  const send = (text) => post(url, text, { 'content-type': 'application/json' });
  expect(await send('{"a":1}')).toMatchObject({ fields: { a: 1 } });
  expect(await send('{')).toMatchObject({ code: 'MALFORMED_BODY' });
});

test.each([undefined, 10])('one that something else has taken fails at once (%p)', async (size) => {
  const url = await serve(multipart(), (req) => req.read(size));
  expect(await post(url, sent)).toMatchObject({ status: 500, code: 'BODY_ALREADY_READ' });
});
