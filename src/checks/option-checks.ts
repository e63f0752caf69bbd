import { inspect } from 'node:util';
import { parse as parseBytes } from 'bytes';
import { isMediaType, leadingValue } from '../media-types/media-type';
import { isPlainObject, isRecord } from './guards';
import { likelyMeaning, unknownOption } from './unknown-option';

/** A number of bytes, or a string such as `'500kb'` or `'1.5gb'`. A kb is 1024 bytes. */
export type Size = number | string;

/** Checks an option's value and converts it to its internal form, or throws a TypeError. */
export type Check<Value> = (value: unknown, name: string) => Value;

type Checks = Record<string, Check<unknown>>;
export type Checked<Table extends Checks> = { [Name in keyof Table]?: ReturnType<Table[Name]> };

export function wrongOption(name: string, expected: string, value: unknown): TypeError {
  const actual = inspect(value, { depth: 0, breakLength: Infinity, maxStringLength: 60 });
  return new TypeError(`The option "${name}" must be ${expected}, but it is ${actual}.`);
}

/** Checks every option by its entry in `table`. One that is undefined counts as not given. */
export function checkOptions<Table extends Checks>(
  options: unknown,
  table: Table,
  owner: string,
  prefix = '',
): Checked<Table> {
  if (!isRecord(options)) throw new TypeError(`${owner} takes an object of options.`);
  const checked: Record<string, unknown> = {};
  const isInstance = !isPlainObject(options);
  const known = (): string[] => Object.keys(table);
  const names = Object.keys(options);
  if (isInstance) {
    names.push(
      ...known().filter((name) => name in options && !(name in {}) && !names.includes(name)),
    );
  }
  for (const name of names) {
    const check = Object.hasOwn(table, name) ? table[name] : undefined;
    // A class instance may have members of its own, so there only a likely typo is an error.
    if (!check && (!isInstance || likelyMeaning(name, known()))) {
      throw unknownOption(owner, prefix, name, known());
    }
    const value = options[name];
    if (!check || value === undefined) continue;
    checked[name] = check(isInstance ? boundTo(options, value) : value, prefix + name);
  }
  return checked as Checked<Table>;
}

/** Caches bound methods, so that two mounts with the same options object get equal functions. */
const boundMethods = new WeakMap<object, Map<unknown, unknown>>();

function boundTo(instance: object, value: unknown): unknown {
  // An arktype schema is a function too.
  if (typeof value !== 'function' || '~standard' in value) return value;
  const methods = boundMethods.get(instance) ?? new Map<unknown, unknown>();
  boundMethods.set(instance, methods);
  if (!methods.has(value)) methods.set(value, value.bind(instance));
  return methods.get(value);
}

export function required<Value>(value: Value | undefined, name: string, owner: string): Value {
  if (value === undefined) throw new TypeError(`${owner} needs the option "${name}".`);
  return value;
}

/** A check for values that need no conversion. */
export function expecting<Value>(
  expected: string,
  test: (value: unknown) => boolean,
): Check<Value> {
  return (value, name) => {
    if (test(value)) return value as Value;
    throw wrongOption(name, expected, value);
  };
}

export function isCount(value: unknown): value is number {
  return value === Infinity || (Number.isSafeInteger(value) && (value as number) >= 0);
}

export const aCount = expecting<number>('a whole number from 0 up, or Infinity', isCount);
export const aBoolean = expecting<boolean>('true or false', (value) => typeof value === 'boolean');
export const aString = expecting<string>(
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
);

export function aFunction<Fn>(): Check<Fn> {
  return expecting<Fn>('a function', (value) => typeof value === 'function');
}

/** `bytes` would read '10M' or '10MiB' as 10 bytes, so the spelling is checked first. */
const SIZE = /^(?:\d+b?|\d+(?:\.\d+)? ?[kmgtp]b|\d+ b)$/i;

export const aSize: Check<number> = (value, name) => {
  const size = typeof value === 'string' && SIZE.test(value) ? parseBytes(value) : value;
  if (typeof size === 'number' && size >= 0) return Math.floor(size);
  throw wrongOption(name, "a number of bytes or a size such as '500kb' or '10mb'", value);
};

export const aTypeList: Check<string[]> = (value, name) => {
  const expected = "an array of media types such as ['image/*', 'application/pdf']";
  if (!Array.isArray(value)) throw wrongOption(name, expected, value);
  return value.map((entry: unknown) => {
    const type = typeof entry === 'string' ? leadingValue(entry) : '';
    const hasStrayStar = type !== '*/*' && type.replace(/\/\*$/, '').includes('*');
    if (!isMediaType(type) || hasStrayStar) throw wrongOption(name, expected, value);
    return type;
  });
};
