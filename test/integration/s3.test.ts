import { execFileSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { appendFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
} from '@aws-sdk/client-s3';
import multerS3 from 'multer-s3';
import { multerStorage, parse, stagedStorage } from 'partwise';
import multer from 'partwise/multer';
import { s3Storage } from 'partwise/s3';
import { z } from 'zod';
import { buildFolder, serving, snippetWith, writeProgram } from '../docs/snippets';
import { body, deferred, failure, field, file, read, source } from '../support/bodies';
import { afterTest, tempFolder } from '../support/clean-up';
import { viewOf } from '../support/folders';
import { startExample, startProgram } from '../support/programs';
import { localS3Client } from '../support/s3';
import { eventually, listen, openSocket, post, requestHead } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

const LARGE = randomBytes(6 * 1024 * 1024);
const admin = localS3Client();
let Bucket, client;

const keys = async () =>
  ((await admin.send(new ListObjectsV2Command({ Bucket }))).Contents ?? []).map(({ Key }) => Key);
const download = async (Key) =>
  Buffer.from(
    await (await admin.send(new GetObjectCommand({ Bucket, Key }))).Body.transformToByteArray(),
  );
const view = {
  published: async () =>
    Object.fromEntries(
      await Promise.all((await keys()).map(async (key) => [key, await download(key)])),
    ),
  leftovers: async () =>
    (await admin.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? [],
};
const storageWith = (options?) =>
  s3Storage({ client, bucket: Bucket, key: ({ filename }) => filename, ...options });
const upload = (parts, options?) => read(parts, { limit: '50mb', storage: storageWith(options) });

/** Has `replacement` stand in for every command of that name. */
function intercept(name, replacement) {
  const send = client.send.bind(client);
  client.send = (command) =>
    command.constructor.name === `${name}Command`
      ? replacement(() => send(command), command.input)
      : send(command);
}

beforeEach(async () => {
  Bucket = randomUUID();
  client = localS3Client();
  await admin.send(new CreateBucketCommand({ Bucket }));
  afterTest(async () => {
    client.destroy();
    for (const Key of await keys()) await admin.send(new DeleteObjectCommand({ Bucket, Key }));
  });
});
afterAll(() => admin.destroy());

describeStorage('s3Storage', () => ({ storage: storageWith(), ...view }), { isWriteOnly: true });
describeStorage(
  's3Storage with overwrite',
  () => ({ storage: storageWith({ overwrite: true }), ...view }),
  { mayReplace: true, isWriteOnly: true },
);
describeStorage(
  'stagedStorage over s3Storage',
  () => {
    const directory = tempFolder();
    const leftovers = async () => [
      ...(await view.leftovers()),
      ...(await viewOf(directory, () => false).leftovers()),
    ];
    return { storage: stagedStorage(storageWith(), { directory }), ...view, leftovers };
  },
  { isWriteOnly: true },
);
describeStorage(
  'multer-s3',
  () => {
    const engine = multerS3({
      s3: client,
      bucket: Bucket,
      key: (_req, one, done) => done(null, one.originalname),
    });
    return { storage: multerStorage(engine), ...view };
  },
  { mayReplace: true, isWriteOnly: true },
);

test.each([
  ['a small file', 'small'],
  ['a large file', LARGE],
  ['a file of exactly one part', LARGE.subarray(0, 5 * 1024 * 1024)],
])('%s gets bucket, key and etag, and its params', async (_title, content) => {
  const params = async (_file, { fields }) => ({
    CacheControl: 'no-store',
    Metadata: { user: fields.user },
  });
  const one = (
    await upload([field('user', 'ada'), file('f', content)], { key: undefined, params })
  ).file('f');
  expect(one).toMatchObject({ bucket: Bucket, key: expect.stringMatching(/^[\da-f]{32}$/) });
  const head = await admin.send(new HeadObjectCommand({ Bucket, Key: one.key }));
  expect(head).toMatchObject({
    ContentLength: content.length,
    ContentType: 'text/plain',
    CacheControl: 'no-store',
    Metadata: { user: 'ada' },
  });
  expect(one.etag).toBe(head.ETag);
});

test('small files beyond the memory allowance wait in S3', async () => {
  const parts = ['a', 'b', 'c'].map((name) => file('f', LARGE.subarray(0, 2_000_000), name));
  const validateForm = async () =>
    expect((await view.leftovers()).map(({ Key }) => Key)).toEqual(['c']);
  await read(parts, { storage: storageWith(), validateForm });
  expect(await keys()).toEqual(['a', 'b', 'c']);
});

const cause = new Error('broken');
test.each([
  ['CreateMultipartUpload', 'before'],
  ...['UploadPart', 'CompleteMultipartUpload', 'PutObject', 'HeadObject'].map((name) => [
    name,
    'before',
  ]),
  ...['UploadPart', 'CompleteMultipartUpload', 'PutObject'].map((name) => [name, 'after']),
])('leaves nothing when %s fails %s it has taken effect', async (name, when) => {
  intercept(name, async (send) => {
    if (when === 'after') await send();
    throw cause;
  });
  const error = await failure(upload([file('f', 'x', 'small'), file('f', LARGE, 'large')]));
  expect(error).toMatchObject({ code: 'STORAGE_FAILED', cause });
  expect([await keys(), await view.leftovers()]).toEqual([[], []]);
});

test('aborts again after a part that was still in flight', async () => {
  const events: string[] = [];
  const inFlight = deferred();
  intercept('UploadPart', async (send) => {
    inFlight.resolve();
    await sleep(300);
    return send().finally(() => events.push('part'));
  });
  intercept('AbortMultipartUpload', (send) => (events.push('abort'), send()));
  async function* leaving() {
    yield file('f', LARGE);
    await inFlight.promise;
    throw new Error('gone');
  }
  expect(await failure(parse(source(leaving()), { storage: storageWith() }))).toMatchObject({
    code: 'REQUEST_ABORTED',
  });
  expect([events, await view.leftovers()]).toEqual([['abort', 'part', 'abort'], []]);
});

test.each([
  ['Enabled', 'old', undefined],
  [
    'Suspended',
    'new',
    [expect.objectContaining({ message: expect.stringContaining('was replaced') })],
  ],
])(
  'a failure after an overwrite, with versioning %s, leaves the %s object',
  async (Status, content, cleanupErrors) => {
    await admin.send(
      new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status } }),
    );
    await upload([file('f', 'old', 'a')]);
    const replaced = deferred();
    intercept('PutObject', (send, { Key }) =>
      Key === 'b'
        ? replaced.promise.then(() => Promise.reject(cause))
        : send().finally(replaced.resolve),
    );
    const error = await failure(
      upload([file('f', 'new', 'a'), file('f', 'x', 'b')], { overwrite: true }),
    );
    expect([String(await download('a')), error.cleanupErrors]).toEqual([content, cleanupErrors]);
  },
);

test('two processes of the S3 example share a bucket', async () => {
  const [one, other] = await Promise.all(
    [1, 2].map(() => startExample('s3.ts', { S3_BUCKET: Bucket })),
  );
  for (const [to, from] of [
    [one, other],
    [other, one],
  ]) {
    const { key } = await post(`${to.url}/files`, body(file('file', LARGE)));
    const response = await fetch(`${from.url}/files/${key}`);
    expect(LARGE.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
  }
});

test('under Object Lock a discarded object is hidden, and that is reported', async () => {
  Bucket = randomUUID();
  await admin.send(new CreateBucketCommand({ Bucket, ObjectLockEnabledForBucket: true }));
  const params = {
    ObjectLockMode: 'COMPLIANCE',
    ObjectLockRetainUntilDate: new Date(Date.now() + 1e6),
  };
  const form = await upload([file('f')], { params });
  expect((await failure(form.discard())).cause.message).toContain('delete marker');
  expect(await keys()).toEqual([]);
  expect(await failure(form.discard())).toMatchObject({ code: 'STORAGE_FAILED' });
});

test('in a versioned bucket, a discarded version does not come back from under a later one', async () => {
  await admin.send(
    new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }),
  );
  const first = await upload([file('f', 'first')], { overwrite: true });
  const second = await upload([file('f', 'second')], { overwrite: true });
  await first.discard();
  expect(String(await download('a.txt'))).toBe('second');
  await second.discard();
  expect((await admin.send(new ListObjectVersionsCommand({ Bucket }))).Versions).toBeUndefined();
});

describe('multer-s3 on partwise/multer', () => {
  async function serve(limits?) {
    const key = (_req, _one, done) => done(null, String(Date.now()));
    const storage = multerS3({ s3: client, bucket: Bucket, key });
    const upload = multer({ storage, limits }).array('f');
    const next = deferred();
    const server = await listen((req, res) =>
      upload(req, res, (error) => {
        next.resolve(error);
        res.end(JSON.stringify({ code: error?.code, keys: req.files.map((one) => one.key) }));
      }),
    );
    return { ...server, next: next.promise };
  }
  const contents = [Buffer.from('a'), Buffer.from('b'), LARGE, Buffer.from('c')];
  const sent = body(...contents.map((content) => file('f', content)));

  test('stores each file under a key of its own', async () => {
    const { keys: stored } = await post((await serve()).url, sent);
    const downloaded = await Promise.all(stored.map(download));
    expect(downloaded.map((one, index) => one.equals(contents[index]))).toEqual([
      true,
      true,
      true,
      true,
    ]);
  });

  test('leaves nothing after a file that is too large', async () => {
    const { url } = await serve({ fileSize: LARGE.length - 1 });
    expect(await post(url, sent)).toMatchObject({ code: 'LIMIT_FILE_SIZE' });
    await eventually(async () => expect([await keys(), await view.leftovers()]).toEqual([[], []]));
  });

  test('leaves nothing after a disconnect', async () => {
    const { port, next } = await serve();
    const socket = await openSocket(port);
    socket.write(requestHead(sent.length));
    socket.write(sent.subarray(0, -1000));
    await eventually(async () => expect(await view.leftovers()).toHaveLength(1));
    socket.destroy();
    expect(await next).toMatchObject({ message: 'Request aborted' });
    await eventually(async () => expect([await keys(), await view.leftovers()]).toEqual([[], []]));
  });
});

test('a schema checks the files of its rows, and the handler gets their keys', async () => {
  const receipt = z.file().max(LARGE.length).mime('application/pdf');
  const schema = z.object({ rows: z.array(z.object({ amount: z.number(), receipt })) });
  const send = (type) =>
    read(
      [
        field('rows[0][amount]', '1'),
        file('rows[0][receipt]', LARGE, 'a.pdf', 'application/pdf'),
        field('rows[1][amount]', '2'),
        file('rows[1][receipt]', 'small', 'b.pdf', type),
      ],
      { schema, coerce: true, storage: storageWith() },
    );
  expect((await failure(send('text/html'))).issues[0].path).toEqual(['rows', 1, 'receipt']);
  expect([await keys(), await view.leftovers()]).toEqual([[], []]);
  const { rows } = (await send('application/pdf')).fields;
  expect(rows.map((row) => row.receipt.key)).toEqual(['a.pdf', 'b.pdf']);
  expect((await download('a.pdf')).equals(LARGE)).toBe(true);
});

describe('the recipe that scans, then stores', () => {
  const VIRUS = 'a signature made for this test';
  const OUTPUT = buildFolder('scan');

  /** Starts the recipe. Its `clamscan` is the real one, with these signatures in place of ClamAV's. */
  async function startScanner(
    signatures = `Test.Virus:0:*:${Buffer.from(VIRUS).toString('hex')}\n`,
  ) {
    const bin = tempFolder();
    const real = String(execFileSync('sh', ['-c', 'command -v clamscan'])).trim();
    writeFileSync(join(bin, 'test.ndb'), signatures);
    writeFileSync(join(bin, 'clamscan'), `#!/bin/sh\nexec ${real} -d ${bin}/test.ndb "$@"\n`, {
      mode: 0o755,
    });
    const code = `${snippetWith('export function scannedUploads')}
      import * as sdk from '@aws-sdk/client-s3';
      import express from 'express';
      const client = new sdk.S3Client({
        endpoint: process.env.S3_ENDPOINT,
        region: 'us-east-1',
        forcePathStyle: true,
        credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
      });
      const app = express()
        .use(scannedUploads(client, '${Bucket}'))
        .use((error, req, res, next) => res.status(error.status ?? 500).json({ message: error.message }));
      ${serving('app')}`;
    const program = writeProgram(join(OUTPUT, 'scan.mjs'), code);
    const { url } = await startProgram([program], { PATH: `${bin}:${process.env.PATH}` });
    return (...parts) => post(`${url}/uploads`, body(...parts));
  }

  test('stores clean files, and none of a form with a virus', async () => {
    const send = await startScanner();
    const infected = file('other', Buffer.concat([LARGE, Buffer.from(VIRUS)]));
    expect(await send(file('f', 'clean'), infected)).toMatchObject({ status: 400 });
    expect([await keys(), await view.leftovers()]).toEqual([[], []]);
    const { keys: stored } = await send(file('f', 'clean'), file('f', LARGE), file('f', ''));
    expect([String(await download(stored[0])), LARGE.equals(await download(stored[1]))]).toEqual([
      'clean',
      true,
    ]);
  });

  /** A zip whose one member has `megabytes` of zeros before the signature. */
  function zipOf(megabytes, ...flags) {
    const folder = tempFolder();
    const path = join(folder, 'member');
    writeFileSync(path, '');
    truncateSync(path, megabytes * 2 ** 20);
    appendFileSync(path, VIRUS.repeat(9));
    execFileSync('zip', ['-q', ...flags, 'a.zip', 'member'], { cwd: folder });
    return readFileSync(join(folder, 'a.zip'));
  }

  test.each([
    ['with a password', [0, '-P', 'secret']],
    ['whose signature lies 101 MB into a member', [101]],
    ['whose signature lies 401 MB into a member', [401]],
  ])('rejects a zip %s', async (_what, recipe) => {
    const send = await startScanner();
    expect([(await send(file('f', zipOf(...recipe)))).status, await keys()]).toEqual([400, []]);
  });

  test('scans all of a 120 MB file', async () => {
    const send = await startScanner();
    const clean = Buffer.alloc(120e6);
    expect((await send(file('f', Buffer.concat([clean, Buffer.from(VIRUS)])))).status).toBe(400);
    expect([(await send(file('f', clean))).status, (await keys()).length]).toEqual([200, 1]);
  });

  test('fails if the scanner does', async () => {
    const send = await startScanner('not a signature\n');
    const failed = { status: 500, message: expect.stringContaining('exit code 2') };
    expect([await send(file('f', LARGE)), await keys()]).toEqual([failed, []]);
  });
});
