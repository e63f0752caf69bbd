// The rule: a value that was sent is never dropped, moved or replaced, and nothing is made up where
// something was sent. So each value comes back the same, or the client gets a 400.
import { readdirSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { toFormData } from 'axios';
import { serialize } from 'object-to-formdata';
import { diskStorage, MultipartError, parse, stagedStorage, tempStorage } from 'partwise';
import { tempFolder } from '../support/clean-up';
import { show } from '../support/queries';
import { seededRandom } from '../support/random';
import { EMPTY_INPUT, randomObject } from '../support/random-forms';

const isGroup = (value) => typeof value === 'object' && value !== null && !(value instanceof File);

function loop(nameOf, textsOf) {
  const append = (form, name, value) => {
    if (value instanceof File) form.append(name, value);
    else if (!isGroup(value)) for (const text of textsOf(value)) form.append(name, text);
    else {
      for (const [key, item] of Object.entries(value)) {
        append(form, name ? nameOf(name, key) : key, item);
      }
    }
    return form;
  };
  return (value) => append(new FormData(), '', value);
}

const brackets = (name, key) => `${name}[${key}]`;
const skippingNull = (value) => (value === null || value === undefined ? [] : [String(value)]);
const withoutFile = (_key, value) => (value instanceof File ? undefined : value);
const axios = (options) => (value) => toFormData(value, new FormData(), options);

const SENDERS = {
  axios: axios({}),
  'axios with indexes': axios({ indexes: true }),
  'axios with bare names': axios({ indexes: null }),
  'axios with dots': axios({ dots: true, indexes: true }),
  'object-to-formdata': (value) => serialize(value),
  'object-to-formdata with indexes': (value) => serialize(value, { indices: true }),
  'object-to-formdata with dots': (value) =>
    serialize(value, { indices: true, dotsForObjectNotation: true, booleansAsIntegers: true }),
  'a loop with brackets': loop(brackets, skippingNull),
  'a loop with JSON': (value) => {
    const form = new FormData();
    for (const [name, item] of Object.entries(value)) {
      if (item !== undefined && item !== null) {
        form.append(name, isGroup(item) ? JSON.stringify(item, withoutFile) : item);
      }
    }
    for (const [name, one] of loop(brackets, () => [])(value)) {
      if (name.includes('[')) form.append(name, one);
    }
    return form;
  },
  'a browser': loop(brackets, (value) => {
    if (typeof value === 'boolean') return value ? ['0', 'on'] : ['0'];
    return [String(value ?? '')];
  }),
};

/** What no form can tell apart: absent, null, blank, an empty list, and groups of only those. */
function isEmpty(value) {
  if (isGroup(value)) return Object.values(value).every(isEmpty);
  return value === undefined || value === null || value === '' || value === EMPTY_INPUT;
}

const nameOrValue = (value) => (value instanceof File ? { file: value.name } : value);
const filledIn = (form) =>
  [...form].filter(([, one]) => one !== EMPTY_INPUT).map(([name, one]) => [name, nameOrValue(one)]);

/** The values that are not empty, by path.  */
function leaves(value, path = '') {
  if (!isGroup(value)) return isEmpty(value) ? [] : [[path, nameOrValue(value)]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, `${path}/${key}`));
}

const hasEmpty = (value) =>
  isGroup(value) ? Object.values(value).some((one) => isEmpty(one) || hasEmpty(one)) : false;

const CASES = Object.entries(SENDERS).flatMap(([name, send]) => [
  [name, send, false],
  [`${name}, with files`, send, true],
]);

test.each(CASES)('through %s', async (name, send, hasFiles) => {
  let intact = 0;
  for (let seed = 0; seed < 300; seed++) {
    const random = seededRandom(seed);
    const { schema, draw } = randomObject(random, 2, hasFiles);
    const value = draw();
    // docs/validation.md names this case: a bare `tags=null` is null, if the list is nullable.
    if (name.includes('bare names') && JSON.stringify(value).includes('["null"]')) continue;
    const request = new Request('http://localhost', { method: 'POST', body: send(value) });
    const options = { schema, coerce: true, nested: random(2) === 1 };
    const result = await parse(request, options).catch((error: unknown) => error);
    if (result instanceof MultipartError) {
      expect([seed, result.status]).toEqual([seed, 400]);
      continue;
    }
    const { fields } = result;
    if (!isDeepStrictEqual(leaves(fields), leaves(value))) {
      // Only the sender may lose something: it must give both values the same form.
      expect([seed, filledIn(send(fields))]).toEqual([seed, filledIn(send(value))]);
      continue;
    }
    if (!hasEmpty(value) && !hasFiles) expect([seed, fields]).toEqual([seed, value]);
    intact++;
  }
  expect(intact).toBeGreaterThan(200);
});

test.each(Object.entries(SENDERS))(
  'a storage changes no result through %s',
  async (_name, send) => {
    const directory = tempFolder();
    const storages = [
      diskStorage({ directory }),
      tempStorage({ directory, threshold: 1 }),
      stagedStorage(diskStorage({ directory }), { directory, threshold: 1 }),
    ];
    let withFiles = 0;
    for (let seed = 0; seed < 120; seed++) {
      const random = seededRandom(seed);
      const { schema, draw } = randomObject(random, 2, true);
      // Some forms lose an input, or get a file that breaks a limit.
      const sent = new FormData();
      for (const [name, value] of send(draw())) {
        const isLarge = value instanceof File && random(12) === 0;
        if (random(20)) sent.append(name, isLarge ? new File(['large'], 'large.txt') : value);
      }
      const options = { schema, coerce: true, maxFileSize: 2, allErrors: random(2) === 1 };
      const outcomeWith = async (storage?) => {
        const request = new Request('http://localhost', { method: 'POST', body: sent });
        try {
          const form = await parse(request, { ...options, storage });
          await form.discard();
          return { fields: show(form.fields), files: show(form.allFiles()) };
        } catch ({ code, issues }) {
          return { code, issues: issues?.map(({ path, message }) => ({ path, message })) };
        }
      };
      const inMemory = await outcomeWith();
      const given = JSON.stringify(inMemory.fields ?? {});
      if (given.includes('@')) withFiles++;
      // With a storage, a file that the schema does not get is a 400.
      const hasExtraFile = inMemory.files?.some((name) => !given.includes(name));
      const expected = hasExtraFile
        ? expect.objectContaining({ code: 'UNEXPECTED_FILE' })
        : inMemory;
      for (const storage of storages) {
        expect([seed, await outcomeWith(storage), readdirSync(directory)]).toEqual([
          seed,
          expected,
          [],
        ]);
      }
    }
    expect(withFiles).toBeGreaterThan(10);
  },
);
