// The guides to forms in a browser and to testing. test/integration/guide.test.ts runs the former in Chromium.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { body, field, file, TYPE } from '../support/bodies';
import { buildFolder, snippetWith, startRoutes, writeProgram } from './snippets';

describe.each(['express', 'express4'])('on %s, the form that is shown again', (framework) => {
  const MARKUP = '"><script>';

  async function pageAfter(...parts) {
    const { url } = await startRoutes('const signup', '', framework);
    const headers = { 'content-type': TYPE };
    const init = { method: 'POST', body: body(...parts), headers, redirect: 'manual' as const };
    const response = await fetch(`${url}/signup`, init);
    return { status: response.status, html: await response.text() };
  }

  test('has each error beside its input, and the text from before and after a large file', async () => {
    const photo = file('photo', Buffer.alloc(3_000_000), '<script>.png');
    const { status, html } = await pageAfter(field('name', MARKUP), photo, field('email', 'ada'));
    expect(status).toBe(413);
    expect(html).toContain('name="name" value="&quot;&gt;&lt;script&gt;"></label> </p>');
    expect(html).toContain('name="email" value="ada"></label> Invalid email address</p>');
    expect(html).toMatch(/type="file"><\/label> [^<]*larger/);
    expect(html).not.toContain('<script');
  });

  test('is empty after a body over the limit', async () => {
    const photo = file('photo', Buffer.alloc(11_000_000));
    const { status, html } = await pageAfter(field('name', 'Ada'), photo);
    expect(status).toBe(413);
    expect(html).toMatch(/role="alert">[^<]*larger[^]*name="name" value=""/);
  });

  test('takes names that the page does not have', async () => {
    const { status, html } = await pageAfter(field('name[a]', MARKUP), file('<script>', 'x'));
    expect([status, html.includes('<script')]).toEqual([400, false]);
  });

  test('is not shown after a good form', async () => {
    const { status } = await pageAfter(field('name', 'Ada'), field('email', 'ada@example.com'));
    expect(status).toBe(303);
  });
});

test('the tests with supertest pass, and fail if a file stays', () => {
  const code = snippetWith("from 'supertest'");
  const statusOf = (text) => {
    const path = writeProgram(join(buildFolder('supertest'), 'scans.test.mjs'), text);
    return spawnSync(process.execPath, ['--test', path]).status;
  };
  const careless = code.replace('discardOnError: true', '').replace('5000', '300');
  expect([statusOf(code), statusOf(careless)]).toEqual([0, 1]);
});
