import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import multipart, { parse, type Storage } from 'partwise';
import { body, chunked, deferred, failure, field, file, source } from './bodies';
import { listen, openSocket, requestHead } from './servers';
import { describeIsolation } from './storage-isolation';

export interface Subject {
  /** Keeps each file under its own filename, where it names files at all. */
  storage: Storage;
  /** What users can see, by name. */
  published(): Promise<Record<string, Buffer>>;
  /** All else that is held: hidden files, descriptors, open uploads. */
  leftovers(): Promise<unknown[]>;
}

interface Traits {
  /** Files never get a name, so nothing is published and nothing can clash. */
  isTemporary?: boolean;
  /** The back end decides for itself what happens to a name that is taken. */
  mayReplace?: boolean;
  /** Files cannot be read back. */
  isWriteOnly?: boolean;
}

/** Large enough for several parts or chunks in every storage. */
const LARGE = randomBytes(11 * 1024 * 1024);
const LIMIT = '50mb';
const named = (name, content: string | Buffer = name) => file('f', content, name);
const THREE = [named('small'), named('large', LARGE), named('last')];

/** The storage, with one call for the file named "last" done by `replacement`. */
function withFault(storage: Storage, phase: string, replacement): Storage {
  return {
    async open(info, context) {
      if (info.filename !== 'last') return storage.open(info, context);
      if (phase === 'open') return replacement();
      const entry = await storage.open(info, context);
      return { ...entry, [phase]: (...given) => replacement(async () => entry[phase]?.(...given)) };
    },
  };
}

export function describeStorage(
  name: string,
  create: () => Subject | Promise<Subject>,
  traits: Traits = {},
) {
  describe(`${name} keeps the storage contract`, () => {
    let subject: Subject;
    beforeEach(async () => {
      subject = await create();
    });

    const upload = (bytes, options = {}) =>
      parse(source(chunked(bytes, 65_536)), { limit: LIMIT, storage: subject.storage, ...options });
    const expectNothing = async () => {
      expect(Object.keys(await subject.published())).toEqual([]);
      expect(await subject.leftovers()).toEqual([]);
    };

    test('stores empty, small and large files, and shows none before they are accepted', async () => {
      const validateForm = async () => expect(Object.keys(await subject.published())).toEqual([]);
      const form = await upload(body(named('empty', ''), ...THREE), { validateForm });
      expect(form.allFiles().map(({ size }) => size)).toEqual([0, 5, LARGE.length, 4]);
      const stored = traits.isTemporary
        ? Object.fromEntries(
            await Promise.all(
              form.allFiles().map(async (one) => [one.filename, await one.bytes()]),
            ),
          )
        : await subject.published();
      expect([stored.empty, stored.small, stored.last].map(String)).toEqual(['', 'small', 'last']);
      expect(stored.large.equals(LARGE)).toBe(true);
      await form.dispose();
      expect(Object.keys(await subject.published())).toHaveLength(traits.isTemporary ? 0 : 4);
      expect(await subject.leftovers()).toEqual([]);
    });

    test('takes every file back on discard, which can be called twice', async () => {
      const form = await upload(body(...THREE));
      await form.discard();
      await expectNothing();
      await form.discard();
    });

    const reject = () => Promise.reject(Object.assign(new Error('no'), { code: 'MINE' }));
    test.each([
      ['a large file', 'FILE_TOO_LARGE', body(...THREE), { maxFileSize: LARGE.length - 1 }],
      ['a large body', 'BODY_TOO_LARGE', body(...THREE), { limit: LARGE.length }],
      ['a small file', 'FILE_TOO_SMALL', body(...THREE), { minFileSize: 5 }],
      ['a large field', 'FIELD_TOO_LARGE', body(...THREE, field('late')), { maxFieldSize: 0 }],
      ['a cut-off body', 'UNEXPECTED_END', body(...THREE).subarray(0, -1000), {}],
      [
        'a missing file',
        'MISSING_FILE',
        body(...THREE),
        { files: { f: { maxCount: 3 }, g: { required: true } } },
      ],
      ['an error in validateForm', 'MINE', body(...THREE), { validateForm: reject }],
      [
        'an error in filterFile',
        'MINE',
        body(...THREE),
        { filterFile: ({ filename }) => filename !== 'last' || reject() },
      ],
    ])('leaves nothing after %s', async (_title, code, bytes, options) => {
      expect(await failure(upload(bytes, options))).toMatchObject({ code });
      await expectNothing();
    });

    test('leaves nothing after the client disconnects in a file', async () => {
      const next = deferred();
      const middleware = multipart({ limit: LIMIT, storage: subject.storage });
      const socket = await openSocket(
        (await listen((req, res) => middleware(req, res, next.resolve))).port,
      );
      const sent = body(...THREE);
      socket.write(requestHead(sent.length));
      socket.write(sent.subarray(0, -1000), () => socket.destroy());
      expect(await next.promise).toMatchObject({ code: 'REQUEST_ABORTED' });
      await expectNothing();
    });

    const cause = new Error('broken');
    const failBefore = () => Promise.reject(cause);
    const failAfter = (call) => call().then(failBefore);
    test.each([
      ['in open', 'open', failBefore],
      ['before write', 'write', failBefore],
      ['after write', 'write', failAfter],
      ['before publish', 'publish', failBefore],
      ['after publish', 'publish', failAfter],
    ])('leaves nothing after an error %s', async (_when, phase, fault) => {
      const error = await failure(
        upload(body(...THREE), { storage: withFault(subject.storage, phase, fault) }),
      );
      expect(error).toMatchObject({
        code: 'STORAGE_FAILED',
        status: 500,
        expose: false,
        filename: 'last',
      });
      expect(error.cause).toBe(cause);
      await expectNothing();
    });

    test('leaves nothing of a write that finishes after the request has failed', async () => {
      const written = deferred();
      const storage = withFault(subject.storage, 'write', async (write) => {
        const members = await write();
        written.resolve();
        return sleep(100, members);
      });
      async function* leaving() {
        yield Buffer.concat([named('last'), Buffer.from('--XB\r\n')]);
        await written.promise;
        throw new Error('gone');
      }
      expect(await failure(parse(source(leaving()), { storage }))).toMatchObject({
        code: 'REQUEST_ABORTED',
      });
      await expectNothing();
    });

    test('reports a failed clean-up on the original error, and removes the rest', async () => {
      const storage = withFault(subject.storage, 'remove', failAfter);
      const error = await failure(upload(body(...THREE), { storage, validateForm: reject }));
      expect(error).toMatchObject({ code: 'MINE', cleanupErrors: [cause] });
      await expectNothing();
    });

    describeIsolation(() => subject, traits);

    if (traits.isTemporary) return;

    const expectOnlyTheOld = async () => {
      expect(await subject.published()).toEqual({
        large: Buffer.from('old'),
        last: Buffer.from('last'),
      });
      expect(await subject.leftovers()).toEqual([]);
    };

    test('a rejected request leaves what was there under its names', async () => {
      await upload(body(named('large', 'old'), named('last')));
      await failure(upload(body(...THREE), { validateForm: reject }));
      await expectOnlyTheOld();
    });

    if (traits.mayReplace) return;

    test('a name that is taken fails the request, even for the same content', async () => {
      await upload(body(named('large', 'old'), named('last')));
      for (const parts of [
        THREE,
        [named('new'), named('last')],
        [named('twice'), named('twice')],
      ]) {
        expect(await failure(upload(body(...parts)))).toMatchObject({ code: 'STORAGE_FAILED' });
        await expectOnlyTheOld();
      }
    });
  });
}
