import multipart, {
  diskStorage,
  multerStorage,
  parse,
  parseBuffer,
  parts,
  rawFile,
  tempStorage,
} from 'partwise';
import { dropboxStorage } from 'partwise/dropbox';
import { s3Storage } from 'partwise/s3';
import { body, chunked, failure, field, file, read, source, TYPE } from '../support/bodies';

test.each([
  ...['10M', '10MiB', '10mb ', '1,000kb', '-1kb', '', '1.5', -1, NaN, null].map((limit) => [
    { limit },
    'limit',
  ]),
  [{ limits: {} }, 'limits'],
  [{ toString: 1 }, 'toString'],
  [{ maxFiles: '3' }, 'maxFiles'],
  [{ maxParts: 1.5 }, 'maxParts'],
  [{ minFileSize: 2, maxFileSize: 1 }, 'minFileSize'],
  [{ allowedMimeTypes: 'image/png' }, 'allowedMimeTypes'],
  [{ allowedMimeTypes: ['png'] }, 'allowedMimeTypes'],
  [{ allowedMimeTypes: ['image/p*'] }, 'allowedMimeTypes'],
  [{ strict: 'yes' }, 'strict'],
  [{ fallbackCharset: 'klingon' }, 'fallbackCharset'],
  [{ hash: 'sha257' }, 'hash'],
  [{ storage: {} }, 'storage'],
  [{ schema: {} }, 'schema'],
  [{ verifyContent: 1 }, 'verifyContent'],
  [{ decoders: [rawFile] }, 'decoders'],
  [{ discardTimeout: 2 ** 31 }, 'discardTimeout'],
  [{ files: ['a'] }, 'files'],
  [{ files: { a: true } }, 'files.a'],
  [{ files: { 'a[]': {} } }, 'files.a[]'],
  [{ files: { a: { maxCount: 0 } } }, 'files.a.maxCount'],
  [{ files: { a: { size: 1 } } }, 'files.a.size'],
  [{ files: { a: { minSize: 2, maxSize: 1 } } }, 'files.a.minSize'],
])('%j is a TypeError that names %s', (options, name) => {
  expect(() => multipart(options)).toThrow(TypeError);
  expect(() => multipart(options)).toThrow(JSON.stringify(name));
});

test.each([
  ['1kb', 1024],
  ['1.5 KB', 1536],
  ['100', 100],
  ['100b', 100],
  [100, 100],
  [undefined, 10 * 1024 * 1024],
  [{ limit: undefined }, 10 * 1024 * 1024],
])('%j is a limit of %d bytes', async (options, limit) => {
  expect(await failure(() => parseBuffer(Buffer.alloc(limit + 1), TYPE, options))).toMatchObject({
    limit,
  });
});

test('an entry point rejects the options that it cannot honour', () => {
  expect(() => parseBuffer(body(), TYPE, { storage: tempStorage() })).toThrow(
    'has no option "storage"',
  );
  expect(() => parts(source(body()), { nested: true })).toThrow('has no option "nested"');
});

test('mounting the factory itself says to call it', () => {
  expect(() => multipart({}, {}, jest.fn())).toThrow('app.use(multipart())');
});

test.each([
  ['diskStorage without a directory', () => diskStorage({}), '"directory"'],
  ['diskStorage with a string', () => diskStorage('uploads'), 'an object of options'],
  ['tempStorage with a bad size', () => tempStorage({ threshold: '1M' }), '"threshold"'],
  ['multerStorage without an engine', () => multerStorage({}), '_handleFile'],
  ['s3Storage without a client', () => s3Storage({ bucket: 'b' }), '"client"'],
  ['dropboxStorage without a token', () => dropboxStorage({}), '"accessToken"'],
])('%s is a TypeError', (_title, make, text) => {
  expect(make).toThrow(text);
});

test.each([
  ['maxFilesize', 'maxFileSize'],
  ['limt', 'limit'],
  ['allowedMimetype', 'allowedMimeTypes'],
  ['dest', 'storage: diskStorage'],
  ['uploadDir', 'storage: diskStorage'],
  ['useTempFiles', 'storage: tempStorage'],
  ['limits', 'limit, maxFileSize'],
  ['fileFilter', 'filterFile'],
])('the unknown option %s names its likely meaning', async (name, meaning) => {
  const { message } = await failure(() => multipart({ [name]: 1 }));
  expect(message).toContain(`Did you mean ${meaning}`);
  expect(message).not.toContain('discardTimeout');
});

test('a hint names only what that function takes', () => {
  expect(() => diskStorage({ dest: 'a' })).toThrow('Did you mean directory?');
  expect(() => parseBuffer(body(), TYPE, { dest: 'a' })).toThrow('"dest". See docs/options.md.');
});

const MB = 1024 * 1024;
test.each([
  [{ maxFileSize: '100mb' }, 101 * MB],
  [{ maxFileSize: '1mb' }, 10 * MB],
  [{ maxFileSize: Infinity, files: { a: { maxSize: '20mb' }, b: {} } }, 21 * MB],
  [{ maxFileSize: '100mb', limit: '5mb' }, 5 * MB],
  [{ limitsFor: () => ({ maxFileSize: '50mb' }) }, 51 * MB],
  [{ limit: '5mb', limitsFor: () => ({ maxFileSize: '50mb' }) }, 5 * MB],
])('with %j the limit is %d', async (options, limit) => {
  const input = source(chunked(body(), 1), TYPE, { 'content-length': '1000000000' });
  expect(await failure(parse(input, options))).toMatchObject({ code: 'BODY_TOO_LARGE', limit });
});

describe('options on a class', () => {
  class Policy {
    readonly banned = 'root';

    get maxFiles() {
      return this.banned.length - 3;
    }

    validateForm(form) {
      if (form.get('name') === this.banned) throw new Error('banned');
    }
  }

  test('are honoured, with their `this`', async () => {
    class Stricter extends Policy {}
    for (const policy of [new Policy(), new Stricter()]) {
      await expect(read([field('name', 'root')], policy)).rejects.toThrow('banned');
      await expect(read([file('a'), file('b')], policy)).rejects.toMatchObject({ limit: 1 });
      expect((await read([field('name', 'Ada')], policy)).fields).toEqual({ name: 'Ada' });
    }
  });

  test('are still checked for misspellings', () => {
    expect(() => multipart(Object.assign(new Policy(), { maxFile: 1 }))).toThrow('maxFiles');
  });
});
