import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { body, field, file } from './support/bodies';
import { startExample } from './support/programs';
import { eventually, openSocket, post, postBeginning, requestHead } from './support/servers';

const PICTURE = readFileSync(join(__dirname, 'files/sample.png'));
const PROFILE = [field('name', 'Ada'), file('avatar', PICTURE, 'me.png', 'image/png')];
const HUGE = body(file('avatar', Buffer.alloc(30_000_000), 'me.png', 'image/png'));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function start(name, env?) {
  const example = await startExample(name, env);
  return { ...example, send: (content) => post(`${example.url}/upload`, content) };
}

test('the upload page accepts the curl line that it prints, and gives a JSON 413', async () => {
  const { output, send } = await start('upload-page/server.ts');
  const cwd = join(__dirname, '..');
  const words = /curl (.*)/.exec(output())[1].split(' ');
  const { stdout } = await promisify(execFile)('curl', ['--noproxy', '*', ...words], { cwd });
  const hash = sha256(readFileSync(join(cwd, 'docs/screenshot.png')));
  expect(JSON.parse(stdout)).toMatchObject({
    fields: { name: 'Ada' },
    files: { avatar: { hash } },
  });
  expect(await send(HUGE)).toMatchObject({ status: 413, code: 'BODY_TOO_LARGE' });
});

test.each(['minimal.ts', 'hono.ts'])(
  '%s reports an upload, and rejects a large one',
  async (name) => {
    const { send, url } = await start(name);
    expect(await send(body(...PROFILE))).toEqual({
      status: 200,
      name: 'Ada',
      size: PICTURE.length,
    });
    for (const [size, headers] of [
      [100, { 'content-length': HUGE.length }],
      [10 * 1024 * 1024 + 1, {}],
    ]) {
      const response = await postBeginning(`${url}/upload`, HUGE.subarray(0, size), headers);
      expect(response).toMatchObject({ status: 413, code: 'BODY_TOO_LARGE' });
    }
  },
);

test('typed-form.ts converts and rejects', async () => {
  const { send } = await start('typed-form.ts');
  expect(await send(body(...PROFILE, field('age', '36')))).toEqual({
    status: 200,
    nextAge: 37,
    avatar: 'image/png',
    photos: 0,
  });
  expect(await send(body(...PROFILE, field('age', 'old')))).toMatchObject({
    status: 400,
    issues: [{ path: ['age'] }],
  });
});

test('disk.ts stores a file, and a kill leaves no partial one under a final name', async () => {
  const { send, cwd, url, child, exited } = await start('disk.ts');
  const content = randomBytes(20_000_000);
  const { id, sha256: hash } = await send(body(file('file', content)));
  expect([hash, sha256(readFileSync(join(cwd, 'uploads', id)))]).toEqual([
    sha256(content),
    sha256(content),
  ]);

  const socket = await openSocket(Number(new URL(url).port));
  socket.write(requestHead(1e6).replace('POST /', 'POST /upload') + String(file('file', 'half')));
  await eventually(() => expect(readdirSync(join(cwd, 'uploads'))).toHaveLength(2));
  child.kill('SIGKILL');
  await exited;
  expect(readdirSync(join(cwd, 'uploads'))).toEqual([
    expect.stringMatching(/^\.partwise-.*\.partial$/),
    id,
  ]);
});

test('node-http.ts counts lines', async () => {
  const { send } = await start('node-http.ts');
  expect(await send(body(field('a'), file('f', '1\n2\n')))).toEqual({
    status: 200,
    0: { filename: 'a.txt', lines: 2 },
  });
  expect(await send(field('a'))).toEqual({ status: 400, code: 'UNEXPECTED_END' });
});

test('forward.ts passes an upload on', async () => {
  const upstream = await start('minimal.ts');
  const { send } = await start('forward.ts', { UPSTREAM: `${upstream.url}/upload` });
  expect(await send(body(field('name', 'Ada'), file('avatar', randomBytes(3e6))))).toEqual({
    status: 200,
    name: 'Ada',
    size: 3e6,
  });
});
