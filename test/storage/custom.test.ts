import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { diskStorage, MultipartError, parse, tempStorage } from 'partwise';
import { deferred, failure, field, file, read, source } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { eventually } from '../support/servers';
import { describeStorage } from '../support/storage-contract';

const storageOf = (entry) => ({ open: () => ({ remove: async () => undefined, ...entry }) });

describeStorage(
  "a user's own storage",
  () => {
    const files = new Map();
    const storage = {
      open({ filename }) {
        let bytes;
        return {
          async write(content) {
            bytes = Buffer.concat(await content.toArray());
            return { key: filename };
          },
          publish: async () => void files.set(filename, bytes),
          remove: async () => files.get(filename) === bytes && files.delete(filename),
        };
      },
    };
    return { storage, published: async () => Object.fromEntries(files), leftovers: async () => [] };
  },
  { mayReplace: true, isWriteOnly: true },
);

test("a storage's members cannot replace those of the file", async () => {
  const write = async (content) => ({
    key: (await content.toArray()).join(''),
    size: 0,
    filename: 'x',
    stream: 1,
  });
  const one = (await read([file('f', 'abc')], { storage: storageOf({ write }) })).file('f');
  expect(one).toMatchObject({ key: 'abc', size: 3, filename: 'a.txt' });
  expect(() => one.stream()).toThrow('cannot read it back');
});

test('a write that does not read its content fails the request', async () => {
  const error = await failure(
    read([file('f')], { storage: storageOf({ write: async () => ({}) }) }),
  );
  expect(error).toMatchObject({ code: 'STORAGE_FAILED' });
});

test("a storage that swallows its content's error does not save the request", async () => {
  const storage = storageOf({ write: (content) => content.toArray().catch(() => ({})) });
  expect(await failure(read([file('f', 'abc')], { storage, maxFileSize: 2 }))).toMatchObject({
    code: 'FILE_TOO_LARGE',
  });
});

test('a write that is stuck delays the rejection only for a while, and is removed when it ends', async () => {
  const stuck = deferred();
  const remove = jest.fn(async () => undefined);
  const write = (content) => content.toArray().catch(() => stuck.promise);
  const error = await failure(
    read([file('f', 'abc')], { storage: storageOf({ write, remove }), maxFileSize: 2 }),
  );
  expect([error.code, remove.mock.calls]).toEqual(['FILE_TOO_LARGE', []]);
  stuck.resolve({});
  await eventually(() => expect(remove).toHaveBeenCalledTimes(1));
});

test('a slow storage holds the source back', async () => {
  let sent = 0;
  async function* endless() {
    yield file('f');
    for (;;) yield Buffer.alloc(65_536, ++sent);
  }
  const write = () => sleep(100).then(() => Promise.reject(new Error('enough')));
  await failure(parse(source(endless()), { limit: Infinity, storage: storageOf({ write }) }));
  expect(sent).toBeLessThan(10);
});

test('an error after acceptance is a process warning, and the form stands', async () => {
  const emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const cause = new Error('late');
  const storage = storageOf({
    write: (content) => content.toArray(),
    commit: () => Promise.reject(cause),
  });
  expect((await read([file('f')], { storage })).allFiles()).toHaveLength(1);
  expect(emitWarning).toHaveBeenCalledWith(expect.objectContaining({ cause }));
});

test.each([
  ['is its own', () => storageOf({ write: (content) => content.toArray() })],
  ['wraps one of ours', () => diskStorage({ directory: tempFolder() })],
])('a storage that %s is called one file at a time', async (_what, create) => {
  const inner = create();
  const log: string[] = [];
  const logged =
    (call, name, entry) =>
    async (...given) => {
      log.push(`${call} ${name}`);
      const result = await entry[call]?.(...given);
      await sleep(5);
      log.push('done');
      return result;
    };
  const storage = {
    ...inner,
    async open(info, context) {
      const entry = await inner.open(info, { ...context });
      const calls = ['write', 'publish', 'remove'];
      return {
        ...entry,
        ...Object.fromEntries(calls.map((call) => [call, logged(call, info.filename, entry)])),
      };
    },
  };
  await (await read([file('f', 'x', 'a'), file('f', 'x', 'b')], { storage })).discard();
  expect(log.join()).toBe(
    'write a,done,write b,done,publish a,done,publish b,done,remove b,done,remove a,done',
  );
});

test('a spread of the context has all its members', async () => {
  let copy;
  await read([field('a'), file('f')], { filterFile: (_file, context) => (copy = { ...context }) });
  expect(Object.keys(copy).sort()).toEqual(['fields', 'req', 'signal']);
  expect([copy.fields.a, copy.signal.aborted]).toEqual(['x', false]);
});

test('a MultipartError from the content stream is a 400, and leaves nothing', async () => {
  async function* withoutNulBytes(content, fieldName) {
    for await (const chunk of content) {
      if (chunk.includes(0)) throw new MultipartError('TYPE_MISMATCH', 'Not text.', { fieldName });
      yield chunk;
    }
  }
  const directory = tempFolder();
  const disk = diskStorage({ directory });
  const storage = {
    async open(info, context) {
      const entry = await disk.open(info, context);
      return {
        write: (content) => entry.write(Readable.from(withoutNulBytes(content, info.fieldName))),
        publish: () => entry.publish(),
        remove: () => entry.remove(),
        read: () => entry.read(),
      };
    },
  };
  const error = await failure(read([file('f', 'abc'), file('g', 'a\0b')], { storage }));
  expect([error.status, error.fieldName, readdirSync(directory)]).toEqual([400, 'g', []]);
  expect(await (await read([file('f', 'abc')], { storage })).file('f').text()).toBe('abc');
});

test('a wrapper that proxies read is not bypassed', async () => {
  const inner = tempStorage();
  const storage = {
    async open(info, context) {
      const entry = await inner.open(info, context);
      return {
        ...entry,
        read: new Proxy(Reflect.get(entry, 'read'), {
          apply: () => Readable.from([Buffer.from('wrapped')]),
        }),
      };
    },
  };
  expect(await (await read([file('f', 'plain')], { storage })).file('f').text()).toBe('wrapped');
});
