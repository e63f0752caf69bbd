// Runs the guide "Forms in a browser" in Chromium.
import { startRoutes, snippetWith } from '../docs/snippets';
import { useChromium } from '../support/chromium';

const openPage = useChromium();

const photoOf = (size) => ({ name: 'é.png', mimeType: 'image/png', buffer: Buffer.alloc(size) });

test('a form comes back with its text and its errors, and can be sent again', async () => {
  const { url } = await startRoutes('const signup');
  const page = await openPage(url, '/signup');
  const name = '"><img src=x> é';
  await page.fill('[name=name]', name);
  await page.fill('[name=email]', 'ada');
  await page.setInputFiles('[name=photo]', photoOf(3_000_000));
  await page.click('button');
  await page.waitForSelector('[role=alert]:not(:empty)');
  expect(await page.inputValue('[name=name]')).toBe(name);
  expect(await page.textContent('p:has([name=email])')).toContain('Invalid email');
  expect(await page.textContent('p:has([name=photo])')).toContain('larger');
  await page.fill('[name=email]', 'ada@example.com');
  await page.click('button');
  await page.waitForURL('**/welcome');
});

test.each(['send', 'sendWithProgress'])('%s() gives the response or its error', async (name) => {
  const { url } = await startRoutes(
    "req.form.get('title')",
    `app.get('/', (req, res) => res.send(
       '<form action="/upload"><input name="title" value="Rome"><input name="photo" type="file"></form><progress></progress>'));
     app.use((error, req, res, next) => res.status(error.status).json({ message: error.message }));`,
  );
  const page = await openPage(url);
  await page.addScriptTag({ content: snippetWith(`function ${name}(`).replace('export ', '') });
  async function submit(size) {
    await page.setInputFiles('[name=photo]', photoOf(size));
    return page.evaluate(`${name}(document.forms[0], document.querySelector('progress'))`);
  }
  expect(await submit(5_000_000)).toEqual({ title: 'Rome', filename: 'é.png', size: 5_000_000 });
  const shown = await page.evaluate("document.querySelector('progress').value");
  expect(shown).toBe(name === 'send' ? 0 : 1);
  await expect(submit(11_000_000)).rejects.toThrow('larger');
});
