// Random schemas whose checks record the files that they see, and forms whose files are aimed at those.
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import * as v from 'valibot';
import { z } from 'zod';
import { pick } from './random-forms';

/** Every property is optional, and every check passes, so only partwise has a reason to reject. */
export const VALIDATORS = {
  zod: {
    file: (see) => z.file().refine(see),
    custom: (see) => z.custom(see),
    anyList: (see) => z.array(z.any()).refine((all) => all.every(see)),
    list: (item) => z.array(item),
    record: (value) => z.record(z.string(), value),
    object: (p) => z.object({ p: p.optional() }),
    union: (p) =>
      z.discriminatedUnion('kind', [
        z.object({ kind: z.literal('img'), p: p.optional() }),
        z.object({ kind: z.literal('txt') }),
      ]),
    finish: (schema) => schema,
  },
  valibot: {
    file: (see) => v.pipe(v.file(), v.check(see)),
    custom: (see) => v.custom(see),
    anyList: (see) => v.pipe(v.array(v.any()), v.everyItem(see)),
    list: (item) => v.array(item),
    record: (value) => v.record(v.string(), value),
    object: (p) => v.object({ p: v.optional(p) }),
    union: (p) =>
      v.variant('kind', [
        v.object({ kind: v.literal('img'), p: v.optional(p) }),
        v.object({ kind: v.literal('txt') }),
      ]),
    finish: toStandardJsonSchema,
  },
  arktype: {
    file: (see) => type('File').narrow(see),
    custom: (see) => type('unknown').narrow(see),
    anyList: (see) => type('unknown[]').narrow((all) => all.every(see)),
    list: (item) => item.array(),
    record: (value) => type({ '[string]': value }),
    object: (p) => type({ 'p?': p }),
    union: (p) => type({ kind: "'img'", 'p?': p }).or({ kind: "'txt'" }),
    finish: (schema) => schema,
  },
};

const ODD_KEYS = {
  list: ['00', '01', '1234567890', '1', '', '-0'],
  record: ['__proto__', 'constructor', 'prototype', '00', ''],
  object: ['p'],
  union: ['p'],
};
const USUAL_KEYS = { list: '0', record: 'k', object: 'p', union: 'p' };
const ODD_ENDINGS = ['[0]', '.0', '[x]', '{}', '[]', '[0][0]', '.png'];

export function randomAimedForm(random, validator) {
  const build = VALIDATORS[validator];
  const checked = new Set();
  const see = (one) => (checked.add(one?.name), true);
  const leaf = pick(random, ['file', 'custom', 'anyList']);
  const levels = [
    pick(random, ['object', 'union']),
    ...Array.from({ length: random(3) }, () => pick(random, ['list', 'record', 'object', 'union'])),
  ];
  const schema = build.finish(
    levels.reduceRight((inner, kind) => build[kind](inner), build[leaf](see)),
  );

  const isHonest = random(4) === 0;
  const isOdd = () => !isHonest && random(4) === 0;
  const extend = (name, key) =>
    name === '' ? key : key && random(3) === 0 ? `${name}.${key}` : `${name}[${key}]`;
  const pairs = [];
  let name = '';
  /** Set once the rest of the form, except its file, goes into one JSON text. */
  let json;
  for (const [depth, kind] of levels.entries()) {
    const holdsOnlyFiles = levels.slice(depth).every((one) => one === 'list' || one === 'record');
    if (holdsOnlyFiles && isOdd()) break;
    const own = kind === 'list' ? [] : {};
    if (json) Object.defineProperty(json.inner, json.key, { value: own, enumerable: true });
    else if (depth > 0 && levels.at(-1) !== 'list' && random(4) === 0) json = { name, root: own };
    if (kind === 'union') {
      const branch = isOdd() ? 'txt' : 'img';
      if (json) own.kind = branch;
      else pairs.push([extend(name, 'kind'), branch]);
    }
    const key = isOdd() ? pick(random, ODD_KEYS[kind]) : USUAL_KEYS[kind];
    if (json) Object.assign(json, { inner: own, key: kind === 'list' ? 0 : key });
    name = extend(name, key);
  }
  if (json) pairs.push([json.name, JSON.stringify(json.root)]);
  if (isOdd()) pairs.push([name + pick(random, ['', '[x]']), 'old.png']);

  const names = [name + (isOdd() ? pick(random, ODD_ENDINGS) : '')];
  if (isOdd()) names.push(name + pick(random, ODD_ENDINGS));
  names.forEach((one, index) => pairs.push([one, `@file${index}`]));

  const rules = names.map((one) => [one.replace(/(\[\])+$/, ''), { maxCount: 9 }]);
  const files = random(2) ? Object.fromEntries(rules) : undefined;
  return {
    options: { schema, coerce: true, nested: random(2) === 0, files },
    query: String(new URLSearchParams(pairs)),
    mustBeChecked: names.map((_name, index) => `file${index}`),
    checked,
    isHonest,
  };
}
