import { randomBytes } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'partwise';
import { s3Storage } from 'partwise/s3';
import { errorResponse, MockS3 } from '../../bench/storage/mock-s3';
import { partSize } from '../../src/storage/s3/part-size';
import { body, chunked, deferred, failure, file, source, TYPE } from '../support/bodies';
import { afterTest } from '../support/clean-up';
import { localS3Client } from '../support/s3';
import { eventually } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

const MIB = 2 ** 20;
const LARGE = randomBytes(13 * MIB);
let s3;
let client;
let endpoint;
beforeEach(async () => {
  s3 = new MockS3();
  endpoint = await s3.start();
  client = localS3Client(endpoint);
  afterTest(() => (client.destroy(), s3.stop()));
});

const storageWith = (options?) =>
  s3Storage({ client, bucket: 'b', key: ({ filename }) => filename, ...options });
const upload = (parts, storage = storageWith(), limit: string | number = '100mb') =>
  parse(source(chunked(body(...parts), 65_536)), { storage, limit });
const stored = () =>
  Object.fromEntries([...s3.objects].map(([key, { pieces }]) => [key, Buffer.concat(pieces)]));
const operations = () => s3.calls.map(({ operation }) => operation);
const countOf = (operation) => operations().filter((one) => one === operation).length;
const many = (count, content) =>
  Array.from({ length: count }, (_, index) => file('f', content, `n${index}`));

describeStorage(
  's3Storage',
  () => ({
    storage: storageWith(),
    published: async () => stored(),
    leftovers: async () => [...s3.uploads.keys()],
  }),
  { isWriteOnly: true },
);

describe.each([
  ['Put', Buffer.from('small')],
  ['Complete', LARGE],
])('%s', (operation, content) => {
  const parts = [file('f', content)];
  const atFirst = (times, response) => {
    s3.interfere = (call) =>
      call.operation === operation && countOf(operation) <= times ? response : undefined;
  };
  const expectStored = () => {
    expect(Object.values(stored()).map((bytes) => bytes.equals(content))).toEqual([true]);
    expect(s3.uploads.size).toBe(0);
  };

  test('under a random key needs no condition and no look', async () => {
    await upload(parts, storageWith({ key: undefined }));
    expectStored();
    expect([s3.calls.some((call) => call.isConditional), countOf('Head')]).toEqual([false, 0]);
  });

  test.each([501, 400])(
    'goes on without If-None-Match where that is a %d, and still keeps a taken key',
    async (status) => {
      s3.interfere = (call) =>
        call.isConditional ? errorResponse(status, 'NotImplemented') : undefined;
      const storage = storageWith();
      await upload(parts, storage);
      expect(await failure(upload([file('f', 'other')], storage))).toMatchObject({
        code: 'STORAGE_FAILED',
      });
      expectStored();
      await upload([file('f', 'other', 'free')], storage);
      expect(s3.calls.filter((call) => call.isConditional)).toHaveLength(1);
    },
  );

  test.each([{}, { key: undefined }, { overwrite: true }])(
    'whose response is lost is a success, with %j',
    async (options) => {
      atFirst(1, 'lose the response');
      expect((await upload(parts, storageWith(options))).file('f').etag).toBe('"etag"');
      expectStored();
    },
  );

  test("does not take another's object for its own", async () => {
    s3.interfere = (call) => {
      if (call.operation !== operation) return;
      s3.objects.set(call.key, { pieces: [Buffer.from('theirs')], metadata: {} });
    };
    expect(await failure(upload(parts))).toMatchObject({ code: 'STORAGE_FAILED' });
    expect([stored(), s3.uploads.size]).toEqual([{ 'a.txt': Buffer.from('theirs') }, 0]);
  });

  test('is tried again after a conflict, unless it would have to begin anew', async () => {
    atFirst(2, errorResponse(409, 'ConditionalRequestConflict'));
    const outcome = await upload(parts).then(
      expectStored,
      (error: unknown) => (error as Error).cause.name,
    );
    expect([outcome, countOf(operation), s3.uploads.size]).toEqual(
      operation === 'Put' ? [undefined, 3, 0] : ['ConditionalRequestConflict', 1, 0],
    );
  });

  test('gives up on a conflict that lasts, and leaves nothing', async () => {
    atFirst(Infinity, errorResponse(409, 'ConditionalRequestConflict'));
    expect(await failure(upload(parts))).toMatchObject({ code: 'STORAGE_FAILED' });
    expect([countOf(operation), s3.objects.size, s3.uploads.size]).toEqual([
      operation === 'Put' ? 4 : 1,
      0,
      0,
    ]);
  });
});

describe('the size of parts', () => {
  const sizes = () => s3.objects.get('a.txt').pieces.map(({ length }) => length / MIB);

  test('fits the limit', async () => {
    await upload([file('f', LARGE)], storageWith(), 60_000 * MIB);
    expect(sizes()).toEqual([6, 6, 1]);
  });

  test("fits the request's length, where that is less", async () => {
    const bytes = body(file('f', LARGE));
    const request = source(chunked(bytes, MIB), TYPE, { 'content-length': String(bytes.length) });
    await parse(request, { storage: storageWith(), limit: '1tb' });
    expect(sizes()).toEqual([5, 5, 3]);
  });

  test.each([6e9, 200e9, 5e12, 19e12])('is one for all 10,000 parts of %d bytes', (size) => {
    expect(partSize(size, 9999)).toBe(partSize(size, 0));
    expect(partSize(size, 0) * 10_000).toBeGreaterThanOrEqual(size);
  });

  test('grows where nothing bounds the file, but never to what Node cannot hash', () => {
    expect([0, 999, 1000].map((index) => partSize(Infinity, index) / MIB)).toEqual([5, 5, 10]);
    expect(Math.max(partSize(Infinity, 9999), partSize(1e15, 0))).toBeLessThan(2 ** 31);
  });
});

describe('the files of one request', () => {
  const holdAll = (operation) => {
    const gate = deferred();
    s3.interfere = (call) => (call.operation === operation ? gate.promise : undefined);
    return gate;
  };

  test('are sent at the same time', async () => {
    const gate = holdAll('Put');
    const reading = upload(many(20, 'x'));
    await eventually(() => expect(countOf('Put')).toBe(20));
    gate.resolve();
    expect((await reading).allFiles().map(({ key }) => key)).toEqual(
      Array.from({ length: 20 }, (_, index) => `n${index}`),
    );
  });

  test('keep their order under one key', async () => {
    s3.interfere = (call) =>
      call.operation === 'Put' && countOf('Put') === 1 ? sleep(100) : undefined;
    await upload([file('f', 'first'), file('f', 'last')], storageWith({ overwrite: true }));
    expect(String(stored()['a.txt'])).toBe('last');
  });

  test('all go when one is rejected while others are still on their way', async () => {
    s3.interfere = ({ operation, key }) => {
      if (operation === 'Put') {
        return key === 'n3' ? errorResponse(403, 'AccessDenied') : sleep(100);
      }
    };
    expect(await failure(upload(many(10, 'x')))).toMatchObject({ filename: 'n3' });
    await sleep(150);
    expect([countOf('Put'), s3.objects.size]).toEqual([10, 0]);
  });

  test.each([
    ['one large file', () => [file('f', Buffer.alloc(60 * MIB))]],
    ['many small ones', () => many(60, Buffer.alloc(MIB))],
  ])('hold the client back while S3 is slow: %s', async (_what, parts) => {
    const gate = holdAll('Part');
    let sent = 0;
    async function* counted() {
      for await (const chunk of chunked(body(...parts()), 65_536)) {
        sent += chunk.length;
        yield chunk;
      }
    }
    const reading = parse(source(counted()), { storage: storageWith(), limit: '100mb' });
    await eventually(() => expect(countOf('Part')).toBeGreaterThanOrEqual(4));
    await sleep(200);
    expect(sent).toBeLessThan(26 * MIB);
    gate.resolve();
    await reading;
    expect(Buffer.concat(Object.values(stored())).length).toBe(60 * MIB);
  });
});

describe('requests that share a client', () => {
  test.each([50, 8])(
    'wait for one of its %d sockets outside the SDK, and cleanup does not wait',
    async (maxSockets) => {
      const httpAgent = new Agent({ keepAlive: true, maxSockets });
      client = localS3Client(endpoint, { requestHandler: { httpAgent } });
      const toDiscard = await upload([file('f', 'x', 'first')]);
      const gate = deferred();
      s3.interfere = ({ operation }) => (operation === 'Put' ? gate.promise : undefined);
      const uploads = [1, 2, 3].map(() => upload(many(30, 'x'), storageWith({ key: undefined })));
      await eventually(() => expect(countOf('Put')).toBe(1 + maxSockets - 2));
      await toDiscard.discard();
      expect([httpAgent.requests, s3.objects.size]).toEqual([{}, 0]);
      gate.resolve();
      await Promise.all(uploads);
      expect(s3.objects.size).toBe(90);
    },
  );
});

/** Lets `change` see, and replace, the result of each command. */
function watchCommands(change) {
  const send = client.send.bind(client);
  client.send = (command) =>
    change(command.constructor.name.replace('Command', ''), command.input, () => send(command));
}

test.each([
  ['WHEN_SUPPORTED', 'CRC32', 'sum'],
  ['WHEN_REQUIRED', undefined, undefined],
])(
  "with %s, the parts' checksum is declared and repeated",
  async (requestChecksumCalculation, algorithm, sum) => {
    client = localS3Client(endpoint, { requestChecksumCalculation });
    const inputs = {};
    watchCommands(async (name, input, send) => ({
      ...(await send((inputs[name] = input))),
      ChecksumCRC32: 'sum',
    }));
    await upload([file('f', LARGE)]);
    expect([
      inputs.CreateMultipartUpload.ChecksumAlgorithm,
      inputs.UploadPart.ChecksumAlgorithm,
    ]).toEqual([algorithm, algorithm]);
    expect(
      inputs.CompleteMultipartUpload.MultipartUpload.Parts.map((one) => one.ChecksumCRC32),
    ).toEqual([sum, sum, sum]);
  },
);

test('a store that cannot delete by version loses only our own object', async () => {
  watchCommands(async (name, input, send) => {
    if (name !== 'DeleteObject' || !input.VersionId) return { ...(await send()), VersionId: 'v' };
    throw Object.assign(new Error('no'), { $metadata: { httpStatusCode: 501 } });
  });
  const send = (content) => upload([file('f', content)], storageWith({ overwrite: true }));
  const [first, second] = [await send('first'), await send('second')];
  await first.discard();
  expect(Object.values(stored()).map(String)).toEqual(['second']);
  await second.discard();
  expect(stored()).toEqual({});
});

test('the error for a key that is taken names overwrite', async () => {
  await upload([file('f')]);
  expect((await failure(upload([file('f')]))).message).toContain('overwrite');
});
