import { MultipartError, parse, parseBuffer } from 'partwise';
import { body, failure, file, read, source, TYPE } from './support/bodies';

test.each([
  ...[
    'MISSING_BOUNDARY',
    'MALFORMED_BODY',
    'UNEXPECTED_END',
    'REQUEST_ABORTED',
    'UNSUPPORTED_ENCODING',
    'TYPE_NOT_ALLOWED',
    'TYPE_MISMATCH',
    'UNEXPECTED_FILE',
    'MISSING_FILE',
    'FILE_TOO_SMALL',
    'INVALID_FORM',
    'NOT_MULTIPART',
  ].map((code) => [code, 400]),
  ...[
    'BODY_TOO_LARGE',
    'FILE_TOO_LARGE',
    'FIELD_TOO_LARGE',
    'HEADER_TOO_LARGE',
    'TOO_MANY_PARTS',
    'TOO_MANY_FILES',
    'TOO_MANY_FIELDS',
  ].map((code) => [code, 413]),
  ['REQUEST_TIMEOUT', 408],
  ['SERVER_BUSY', 503],
  ['BODY_ALREADY_READ', 500],
  ['STORAGE_FAILED', 500],
])('%s has the status %d', (code, status) => {
  expect(new MultipartError(code)).toMatchObject({
    name: 'MultipartError',
    code,
    status,
    statusCode: status,
    expose: status < 500,
    type: status === 413 ? 'entity.too.large' : expect.stringMatching(/^\w+(\.\w+)+$/),
    message: expect.stringMatching(/\w/),
  });
});

test('client text in a message is short and has no control characters', async () => {
  const name = `a%0D%0A\x1b[31m\u202e${'n'.repeat(5000)}`;
  const error = await failure(read([file(name, 'xx', name)], { maxFileSize: 1 }));
  expect(error.message).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(error.message.length).toBeLessThan(250);
  expect(error.fieldName).toBe(decodeURIComponent(name));
});

test('parse and parseBuffer reject other types', async () => {
  const expected = { code: 'NOT_MULTIPART', message: expect.stringContaining('application/json') };
  expect(await failure(parse(source(body(), 'application/json')))).toMatchObject(expected);
  expect(await failure(() => parseBuffer(body(), 'application/json'))).toMatchObject(expected);
  expect(await failure(() => parseBuffer(body(), undefined))).toMatchObject({
    code: 'NOT_MULTIPART',
  });
});

test('a source of the wrong kind is a TypeError', async () => {
  expect(() => parseBuffer('text', TYPE)).toThrow(TypeError);
  await expect(parse(undefined)).rejects.toThrow(TypeError);
  await expect(parse(source('text'))).rejects.toThrow(TypeError);
});
