import { parse, parts } from 'partwise';
import { body, chunked, failure, field, part, read, source } from '../support/bodies';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';

const head = (name) => `Content-Disposition: form-data; name="${name}"`;
const LOST = { code: 'MALFORMED_BODY', message: expect.stringContaining('would be lost') };

test.each([
  ['no line end before it', '\r\n', '1--XB\r\n'],
  ['a bare LF before it', '\r\n', '1\n--XB\r\n'],
  ['a bare LF after it', '\r\n', '1\r\n--XB\n'],
  ['a bare LF after it, behind an empty part', '\r\n', '--XB\n'],
  ['CRLF after it, in a body that uses LF', '\n', '1\n--XB\r\n'],
])('a delimiter with %s is an error, wherever chunks split', async (_what, eol, broken) => {
  const sent = Buffer.from(
    `--XB${eol}${head('a')}${eol}${eol}${broken}${head('c')}${eol}${eol}2${eol}--XB--`,
  );
  for (let size = 1; size <= sent.length; size++) {
    expect(await failure(parse(source(chunked(sent, size))))).toMatchObject(LOST);
  }
});

test('content is rejected exactly if it holds the boundary, a line end and a Content-Disposition', async () => {
  const counts = { lost: 0, kept: 0 };
  for (let seed = 0; seed < 3000; seed++) {
    const random = seededRandom(seed);
    const boundary = pick(random, [
      'b',
      '--',
      'XB',
      '----WebKitFormBoundary7MA4YWxkTrZu0gW',
      'ab'.repeat(128),
    ]);
    const piece = () =>
      pick(random, ['', 'x', '\n', '\r', '-', 'é', '.'.repeat(random(700))]) +
      pick(random, [
        `--${boundary}`,
        `--${boundary}`,
        `-${boundary}`,
        `--${boundary.slice(0, -1)}`,
      ]) +
      pick(random, ['\n', '\r\n', '\r\n', '\r', ' \r\n', '\n\n', 'x']) +
      pick(random, [
        'Content-Disposition:',
        'content-DISPOSITION:',
        'Content-Disposition',
        'Content-Type:',
      ]);
    const content = `.${Array.from({ length: 1 + random(2) }, piece).join('')}.`;
    const filename = random(2) ? '; filename="f"' : '';
    const sent = Buffer.from(
      `--${boundary}\r\n${head('a')}${filename}\r\n\r\n${content}\r\n--${boundary}--\r\n`,
    );
    const size = pick(random, [1, 7, 100, 500, sent.length]);
    const input = source(
      chunked(sent, () => size + random(size)),
      `multipart/form-data; boundary=${boundary}`,
    );

    const isLost = new RegExp(`--${boundary}\r?\ncontent-disposition:`, 'i').test(content);
    counts[isLost ? 'lost' : 'kept']++;
    const result = await parse(input).then(
      async ({ parts: [first] }) => String(await first.bytes()),
      (error: unknown) => error,
    );
    expect([seed, result]).toMatchObject([seed, isLost ? LOST : content]);
  }
  expect(Math.min(counts.lost, counts.kept)).toBeGreaterThan(300);
});

test('in other multipart types it stays content', async () => {
  const content = `1--XB\r\n${head('c')}`;
  const seen: string[] = [];
  for await (const one of parts(
    source(body(field('a', content)), 'multipart/mixed; boundary=XB'),
  )) {
    seen.push(await one.text());
  }
  expect(seen).toEqual([content]);
});

describe('a nested multipart', () => {
  const inner = (name) => `--c\r\nContent-Disposition: file; filename="${name}"\r\n\r\nx`;
  const nested = (type, content) =>
    part(`${head('f')}\r\nContent-Type: ${type}`, `${content}\r\n--c--`);

  test('may have a comma before its boundary', async () => {
    const sent = [nested('multipart/mixed, boundary=c', `${inner('1')}\r\n${inner('2')}`)];
    const { fields, files, warnings } = await read(sent);
    expect([fields, files]).toMatchObject([{}, { f: [{ filename: '1' }, { filename: '2' }] }]);
    expect(warnings.map(({ code }) => code)).toEqual(['STRAY_COMMA']);
    expect(await failure(read(sent, { strict: true }))).toMatchObject({ code: 'MALFORMED_BODY' });
  });

  test('loses no file to a broken delimiter', async () => {
    const sent = [nested('multipart/mixed; boundary=c', inner('1') + inner('2'))];
    expect(await failure(read(sent))).toMatchObject(LOST);
  });
});
