import { pipeline, Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { createGunzip, createGzip, gunzipSync } from 'node:zlib';
import { failure, file, read } from './bodies';
import { seededRandom } from './random';

const through = (input, step) => pipeline(input, step, () => undefined);
const CALLS = ['write', 'publish', 'commit', 'remove', 'read'];

/** Gunzip can end before `stored` has closed its file, which would then count as a leftover. */
async function* decompress(stored) {
  yield* through(stored, createGunzip());
  await finished(stored);
}

const WRAPPERS = {
  'as it is': (storage) => storage,
  'behind a wrapper with only the documented members': (inner) => ({
    async open(info, { req, fields, signal }) {
      const entry = await inner.open(info, { req, fields, signal: AbortSignal.any([signal]) });
      const calls = CALLS.filter((call) => entry[call]);
      const forwarded = calls.map((call) => [call, (...given) => entry[call](...given)]);
      // A user's own members must mean nothing to partwise, whatever their names.
      return { ...Object.fromEntries(forwarded), temporary: true, lane: 1, forgetReplaced: 1 };
    },
  }),
  'behind a wrapper that compresses': (inner) => ({
    async open(info, context) {
      const entry = await inner.open(info, context);
      return {
        ...entry,
        write: (content) => entry.write(through(content, createGzip())),
        read: entry.read && (() => Readable.from(decompress(entry.read()))),
      };
    },
  }),
};

/** The part of the storage contract about requests that meet: each touches only its own files. */
export function describeIsolation(
  subjectOf,
  { isTemporary = false, mayReplace = false, isWriteOnly = false },
) {
  describe.each(Object.entries(WRAPPERS))('%s', (how, wrap) => {
    const upload = (name, content, options = {}) =>
      read([file('f', content, name)], { storage: wrap(subjectOf().storage), ...options });
    const published = async () => {
      const decode = (bytes) => String(how.includes('compresses') ? gunzipSync(bytes) : bytes);
      const entries = Object.entries(await subjectOf().published());
      return Object.fromEntries(entries.map(([name, bytes]) => [name, decode(bytes)]));
    };
    const textOf = (form) =>
      form
        .file('f')
        .text()
        .catch(() => 'an error');

    test('gives back the uploaded bytes, and keeps only what is published', async () => {
      for (const content of ['a', 'more than a small threshold '.repeat(40_000)]) {
        const form = await upload('one', content);
        expect((await textOf(form)) === (isWriteOnly ? 'an error' : content)).toBe(true);
        await form.dispose();
        expect(Object.keys(await published())).toEqual(isTemporary ? [] : ['one']);
        expect(await subjectOf().leftovers()).toEqual([]);
        await form.discard();
        expect(await published()).toEqual({});
      }
    });

    test('concurrent requests neither fail nor remove each other', async () => {
      const random = seededRandom(20);
      const kept = {};
      const run = async (_none, index) => {
        const [name, fate] = [`n${index}`, random(3)];
        const validateForm = () => Promise.reject(new Error('no'));
        if (fate === 0) {
          expect((await failure(upload(name, name, { validateForm }))).message).toBe('no');
          return;
        }
        const form = await upload(name, name);
        if (fate === 1 && !isTemporary) kept[name] = name;
        await (fate === 1 ? form.dispose() : form.discard());
      };
      await Promise.all(Array.from({ length: 15 }, run));
      expect([await published(), await subjectOf().leftovers()]).toEqual([kept, []]);
    });

    if (!mayReplace) return;

    test.each(['ours', 'mine'])(
      "never reads or discards a later request's file (%s)",
      async (later) => {
        const first = await upload('one', 'ours');
        const second = await upload('one', later);
        expect(['ours', 'an error']).toContain(await textOf(first));
        await first.discard();
        expect(await published()).toEqual({ one: later });
        await second.discard();
        expect([await published(), await subjectOf().leftovers()]).toEqual([{}, []]);
      },
    );
  });
}
