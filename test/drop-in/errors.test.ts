// When an error reaches `next`, and what it carries.
import { readdirSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import ours from 'partwise/multer';
import { body, field, file } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { begin, BOTH, run } from '../support/drop-in';
import { eventually, listen, post, reportError } from '../support/servers';

const limits = { fileSize: 10 };
const tooLarge = file('f', Buffer.alloc(100));

describe.each(BOTH)('%s', (_library, multer) => {
  test.each([
    ['in memory', () => ({})],
    ['on disk', () => ({ dest: tempFolder() })],
  ])('the fields behind an oversized file are read, %s', async (_where, options) => {
    const report = (error, req, res, _next) => res.json({ code: error.code, body: req.body });
    const { url } = await listen(express().use(multer({ ...options(), limits }).any(), report));
    expect(await post(url, body(file('f', Buffer.alloc(3e6)), field('_csrf', 'token')))).toEqual({
      status: 200,
      code: 'LIMIT_FILE_SIZE',
      body: { _csrf: 'token' },
    });
  });

  test('an error waits for the rest of the body, which is not parsed', async () => {
    const { req, done, next } = begin(multer().single('f'));
    req.write(Buffer.concat([file('other'), field('same chunk'), field('open')]));
    await sleep(50);
    expect(next).not.toHaveBeenCalled();
    req.end(body(field('later')));
    const { error, req: seen } = await done;
    expect([error.code, Object.keys(seen.body)]).toEqual(['LIMIT_UNEXPECTED_FILE', ['same chunk']]);
  });

  test('a status that the app sets is sent, and shows in JSON', async () => {
    const upload = multer({ limits }).any();
    const setStatus = (error, _req, _res, next) => next(Object.assign(error, { statusCode: 422 }));
    const { url } = await listen(express().set('env', 'test').use(upload, setStatus));
    const headers = { 'content-type': 'multipart/form-data; boundary=XB' };
    expect((await fetch(url, { method: 'POST', headers, body: body(tooLarge) })).status).toBe(422);

    const { error } = await run(upload, tooLarge);
    expect(JSON.stringify(error)).not.toContain('status');
    Object.assign(error, { statusCode: 422, status: 'fail' });
    expect(JSON.parse(JSON.stringify(error))).toMatchObject({ statusCode: 422, status: 'fail' });
  });
});

test.each([
  [{}, 413, 413],
  [{ statusCode: 422 }, 422, 422],
  [{ status: 400 }, 400, 400],
  [{ status: 'fail' }, 413, 'fail'],
  [{ status: 'fail', statusCode: 422 }, 422, 'fail'],
])('after %j, statusCode is %s and status is %s', (set, statusCode, status) => {
  const error = Object.assign(new ours.MulterError('LIMIT_FILE_SIZE'), set);
  expect([error.statusCode, error.status]).toEqual([statusCode, status]);
  expect(
    Object.keys(error)
      .filter((key) => key.startsWith('status'))
      .sort(),
  ).toEqual(Object.keys(set).sort());
});

test('files are removed before the rest of the body has come', async () => {
  const dest = tempFolder();
  const { req, next } = begin(ours({ dest, limits }).any());
  req.write(Buffer.concat([file('f'), file('f', '')]).subarray(0, -2));
  await eventually(() => expect(readdirSync(dest)).toHaveLength(2));
  req.write(Buffer.alloc(100));
  await eventually(() => expect(readdirSync(dest)).toEqual([]));
  expect(next).not.toHaveBeenCalled();
  req.destroy();
  await eventually(() => expect(next.mock.calls).toMatchObject([[{ code: 'LIMIT_FILE_SIZE' }]]));
});

test.each([
  ['after 60 s without a byte', 0],
  ['after five minutes', 5],
])('the wait for the rest ends %s', async (_when, writes) => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
  afterTest(() => jest.useRealTimers());
  const { req, next, done } = begin(ours({ limits }).any());
  req.write(tooLarge);
  await nextTurn();
  for (let count = 0; count < writes; count++) {
    await jest.advanceTimersByTimeAsync(50_000);
    req.write('x');
    await nextTurn();
  }
  await jest.advanceTimersByTimeAsync(writes > 0 ? 49_999 : 59_999);
  expect(next).not.toHaveBeenCalled();
  await jest.advanceTimersByTimeAsync(1);
  await done;
  expect([next.mock.calls, jest.getTimerCount()]).toMatchObject([[[{ status: 413 }]], 0]);
});

test.each([
  ['by default', {}],
  ['with a streamHandler', { streamHandler: (req, parser) => req.pipe(parser) }],
])('an earlier req.setEncoding() is named %s', async (_title, options) => {
  const asText = (req, _res, next) => (req.setEncoding('utf8'), next());
  const { url } = await listen(express().use(asText, ours(options).any(), reportError));
  expect(await post(url, body(file('f')))).toMatchObject({
    status: 500,
    message: expect.stringContaining('req.setEncoding()'),
  });
});

test.each(BOTH)('%s rejects a body of no bytes', async (_library, multer) => {
  const { req, done } = begin(multer().any());
  req.end();
  expect((await done).error.message).toBe('Unexpected end of form');
});
