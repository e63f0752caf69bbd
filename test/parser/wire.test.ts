import { isUtf8 } from 'node:buffer';
import { parse, parseBuffer, parts } from 'partwise';
import { chunked, failure, source } from '../support/bodies';
import { seededRandom } from '../support/random';
import { wireCases } from '../support/wire';

function expectParts(actual, expected) {
  const seen = actual.map(
    ({ kind, fieldName: name, originalFilename, value, data, type }, index) => {
      if (expected[index]?.value !== undefined) return { name, value };
      const content = (kind === 'file' ? data : Buffer.from(value)).toString('base64');
      const filename = expected[index]?.filename === undefined ? undefined : originalFilename;
      return { name, filename, data: content, type: expected[index]?.type && type };
    },
  );
  expect(seen).toEqual(expected);
}

async function streamed(input, options) {
  const seen: object[] = [];
  for await (const part of parts(input, options)) {
    const { kind, fieldName, originalFilename, type } = part;
    const content = kind === 'file' ? { data: await part.bytes() } : { value: await part.text() };
    seen.push({ kind, fieldName, originalFilename, type, ...content });
  }
  return { parts: seen };
}

test.each(wireCases)('$id', async (wireCase) => {
  const { body, contentType, headers, options, error, parts: expected } = wireCase;
  const random = seededRandom(body.length);
  const inChunks = (size) => source(chunked(body, size), contentType, headers);
  const ways = [
    async () =>
      headers || options?.verifyContent
        ? parse(inChunks(body.length), options)
        : parseBuffer(body, contentType, options),
    () => parse(inChunks(1), options),
    () =>
      parse(
        inChunks(() => 1 + random(9)),
        options,
      ),
    () =>
      parse(
        inChunks(() => 1 + random(200)),
        options,
      ),
    () =>
      parse(
        inChunks(() => 1 + random(60)),
        { ...options, filterFile: () => true },
      ),
    () =>
      streamed(
        inChunks(() => 1 + random(60)),
        options,
      ),
  ];
  // parts() cannot verify content.
  for (const way of options?.verifyContent ? ways.slice(0, -1) : ways) {
    if (error) expect(await failure(way)).toMatchObject(error);
    else expectParts((await way()).parts, expected);
  }
});

test.each([
  'chromium/form-charset-windows-1252-last',
  'java-httpclient4-browser-compatible/value-latin1',
])('%s is rejected without its fallbackCharset', async (name) => {
  const { body, contentType } = wireCases.find(({ id }) => id === name);
  expect(await failure(() => parseBuffer(body, contentType))).toMatchObject({
    code: 'MALFORMED_BODY',
  });
});

test('every split point of the edge cases gives the same result', async () => {
  const outcome = (work) =>
    work.then(
      (form) =>
        JSON.stringify([form.warnings, form.parts, form.allFiles().map(({ data }) => data)]),
      (error) => error.message,
    );
  for (const { body, contentType, options } of wireCases.filter(({ client }) => !client)) {
    const whole = await outcome(parse(source(body, contentType), options));
    for (let at = 0; at <= body.length; at++) {
      const sizes = [body.length, at];
      const halves = chunked(body, () => sizes.pop() ?? 0);
      expect(await outcome(parse(source(halves, contentType), options))).toBe(whole);
    }
  }
});

test('what browsers, curl and fetch send in UTF-8 passes strict', () => {
  const cases = wireCases.filter(
    ({ id, body }) =>
      /^(chromium|curl|node-builtin-fetch|undici7)/.test(id) &&
      (isUtf8(body) || !id.includes('charset')),
  );
  expect(cases.length).toBeGreaterThan(100);
  for (const { body, contentType } of cases) {
    expect(parseBuffer(body, contentType, { strict: true }).warnings).toEqual([]);
  }
});
