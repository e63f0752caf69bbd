import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useChromium } from '../support/chromium';
import { tempFolder } from '../support/clean-up';
import { startExample } from '../support/programs';

const PICTURE = {
  name: 'résumé 履歴書 😀.png',
  mimeType: 'image/png',
  buffer: readFileSync(join(__dirname, '../files/sample.png')),
};
const MARKUP = '<img src=x onerror="document.title=1">&amp;';
const MARKED_UP = { name: `${MARKUP}.txt`, mimeType: 'text/plain', buffer: Buffer.from('abc') };

const BLANK_AGE = ['age', '', 'text/plain', '0'];

const openPage = useChromium();

async function open(options = {}, example = 'upload-page/server.ts') {
  return openPage((await startExample(example)).url, '', options);
}

async function rowsOf(page) {
  await page.waitForSelector('#result tbody tr');
  const rows = await page.locator('#result tbody tr').all();
  return Promise.all(rows.map((row) => row.locator('td').allTextContents()));
}

async function errorBeside(page, place) {
  return (await page.waitForSelector(`#${place}-error:not(:empty)`)).textContent();
}

describe.each([
  ['with', true],
  ['without', false],
])('%s JavaScript', (_how, javaScriptEnabled) => {
  test('shows non-ASCII names and markup as text, at phone width', async () => {
    const page = await open({ javaScriptEnabled, viewport: { width: 360, height: 700 } });
    await page.fill('#name', MARKUP);
    await page.setInputFiles('#avatar', PICTURE);
    await page.setInputFiles('#attachments', [MARKED_UP, PICTURE]);
    await page.click('button');
    const picture = [PICTURE.name, 'image/png', String(PICTURE.buffer.length)];
    expect(await rowsOf(page)).toEqual([
      ['name', MARKUP, 'text/plain', String(MARKUP.length)],
      BLANK_AGE,
      ['avatar', ...picture],
      ['attachments', MARKED_UP.name, 'text/plain', '3'],
      ['attachments', ...picture],
    ]);
    expect(await page.locator('img[src=x]').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  });

  test('works by keyboard, and leaves blank file inputs out', async () => {
    const page = await open({ javaScriptEnabled });
    for (const key of ['Tab', 'A', ...Array(6).fill('Tab'), 'Enter']) {
      await page.keyboard.press(key);
    }
    expect(await rowsOf(page)).toEqual([['name', 'A', 'text/plain', '1'], BLANK_AGE]);
  });

  test('gives the schema a number, a boolean and a list', async () => {
    const page = await open({ javaScriptEnabled });
    await page.fill('#age', '36');
    await page.selectOption('#topics', 'storage');
    await page.click('button');
    const fields = JSON.parse(await page.textContent('#result pre'));
    expect(fields).toEqual({ name: '', age: 36, topics: ['storage'], news: false });
  });

  test('shows every error beside its field, and keeps what was typed', async () => {
    const page = await open({ javaScriptEnabled });
    const name = `">${MARKUP}${MARKUP}`;
    await page.fill('#name', name);
    await page.fill('#age', '200');
    await page.selectOption('#topics', ['parsing', 'storage', 'streaming']);
    await page.check('#news');
    await page.setInputFiles('#avatar', MARKED_UP);
    await page.setInputFiles('#attachments', Array(9).fill(PICTURE));
    await page.click('button');
    const places = ['name', 'age', 'topics', 'avatar', 'attachments', 'form'];
    expect(await Promise.all(places.map((place) => errorBeside(page, place)))).toEqual([
      'Use up to 60 characters.',
      'Give up to 130.',
      'Choose up to two.',
      expect.stringContaining(`The file "${MARKED_UP.name}"`),
      expect.stringContaining('limit of 8'),
      '400 TYPE_NOT_ALLOWED',
    ]);
    expect([
      await page.inputValue('#name'),
      await page.inputValue('#age'),
      await page.locator('#topics option:checked').count(),
      await page.isChecked('#news'),
      await page.locator('img[src=x]').count(),
    ]).toEqual([name, '200', 3, true, 0]);

    await page.fill('#name', 'Ada');
    await page.fill('#age', '');
    await page.selectOption('#topics', []);
    await page.setInputFiles('#avatar', []);
    await page.setInputFiles('#attachments', []);
    await page.click('button');
    expect(JSON.parse(await page.textContent('#result pre'))).toEqual({
      name: 'Ada',
      topics: [],
      news: true,
    });
    expect(await page.locator('.error:not(:empty)').count()).toBe(0);
  });

  test('shows the 413 for a file far over the limit', async () => {
    const path = join(tempFolder(), 'huge.bin');
    writeFileSync(path, '');
    truncateSync(path, 300e6);
    const page = await open({ javaScriptEnabled });
    await page.setInputFiles('#attachments', path);
    await page.click('button');
    expect(await errorBeside(page, 'form')).toContain('413 BODY_TOO_LARGE');
  });
});

test('takes a dropped file, previews it, and shows progress', async () => {
  const page = await open();
  const dataTransfer = await page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], 'dropped.png', { type: 'image/png' }));
      return transfer;
    },
    [...PICTURE.buffer],
  );
  await page.dispatchEvent('.drop:has(#avatar)', 'drop', { dataTransfer });
  await expect(
    page
      .locator('.previews img')
      .evaluate((image) => image.decode().then(() => image.naturalWidth)),
  ).resolves.toBe(16);
  await page.click('button');
  expect((await rowsOf(page))[2]).toContain('dropped.png');
  expect(await page.getAttribute('progress', 'value')).toBe('1');
});

test('Swagger UI sends a form that the server understands', async () => {
  const page = await open({}, 'swagger-ui.ts');
  await page.click('.opblock-summary');
  await page.click('.try-out__btn');
  const row = (name) => page.locator(`tr[data-property-name="${name}"]`);
  await row('title').locator('input[type=text]').fill('Hello');
  await row('tags').locator('input[type=text]').fill('a,b');
  await row('tags').locator('.json-schema-form-item-add').click();
  await row('tags').locator('input[type=text]').nth(1).fill('c');
  await row('place').locator('textarea').fill('{"city":"Köln","floor":2}');
  await row('cover').locator('input[type=file]').setInputFiles(PICTURE);
  await row('banner').locator('input[type=file]').setInputFiles(PICTURE);
  await row('attachments').locator('input[type=file]').setInputFiles(PICTURE);
  // Swagger UI stores what was typed after a short delay.
  await page.waitForTimeout(1000);

  const [response] = await Promise.all([page.waitForResponse('**/upload'), page.click('.execute')]);
  expect(await response.json()).toEqual({
    fields: {
      title: 'Hello',
      tags: ['a,b', 'c'],
      draft: true,
      place: { city: 'Köln', floor: 2 },
      banner: PICTURE.name,
    },
    cover: 'image/png',
    attachments: [PICTURE.name],
  });
});

test('in Swagger UI, an untouched file input arrives as no file', async () => {
  const page = await open({}, 'swagger-ui.ts');
  await page.click('.opblock-summary');
  await page.click('.try-out__btn');
  const [response] = await Promise.all([page.waitForResponse('**/upload'), page.click('.execute')]);
  const { fields, ...files } = await response.json();
  expect([response.status(), 'banner' in fields, files]).toEqual([200, false, { attachments: [] }]);
});

test('a gallery keeps its rows, with empty inputs and unticked boxes', async () => {
  const page = await open({}, 'gallery.ts');
  await page.setInputFiles('[name="rows[1][photo]"]', PICTURE);
  await page.fill('[name="rows[2][caption]"]', 'Sea');
  await page.check('[name="rows[2][isCover]"]');
  const [response] = await Promise.all([page.waitForResponse('**/upload'), page.click('button')]);
  expect(await response.json()).toEqual([
    { caption: '', isCover: false },
    { caption: '', isCover: false, photo: PICTURE.name },
    { caption: 'Sea', isCover: true },
  ]);
});
