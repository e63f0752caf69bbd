import { execSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterTest } from './clean-up';

/** Runs Chromium for a test file. A page fails its test if it throws, or asks another server for anything. */
export function useChromium() {
  let browser;
  beforeAll(async () => {
    const executablePath = process.env.CHROMIUM ?? String(execSync('command -v chromium')).trim();
    browser = await chromium.launch({
      executablePath,
      args: ['--disable-gpu', '--disable-quic', '--no-proxy-server'],
    });
  });
  afterAll(() => browser.close());

  return async function openPage(url, path = '', options = {}) {
    const page = await browser.newPage(options);
    const strays: string[] = [];
    page.on(
      'request',
      (request) =>
        request.url().includes(url) ||
        request.url().startsWith('data:') ||
        strays.push(request.url()),
    );
    page.on('pageerror', (error) => strays.push(error.message));
    afterTest(async () => {
      await page.close();
      expect(strays).toEqual([]);
    });
    await page.goto(url + path);
    return page;
  };
}
