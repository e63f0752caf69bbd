import { groupBy } from '../../platform/group-by';
import { isIndex, memberOf } from '../../form/nesting';
import { placesUnder } from '../coercion/destination';
import type { Expectation } from '../coercion/expectation';
import type { InputFilter } from '../coercion/input-filter';
import type { SentValue } from '../coercion/sent-value';
import { placesOfMembers } from '../coercion/union';

interface Context {
  nested: boolean;
  filter: InputFilter;
  convert(inputs: SentValue[], expected: Expectation): unknown;
  conflict(): Error;
}

/** Puts files into parsed JSON, each at the path in its name. Throws if the JSON has no such place. */
export function addFiles(
  value: unknown,
  files: SentValue[],
  expected: Expectation,
  context: Context,
): unknown {
  const { nested, filter } = context;
  if (value === undefined || value === null || !expected.isContainer || files[0]?.step !== 'key') {
    if (Array.isArray(value) && value.length > 0) throw context.conflict();
    return context.convert(filter.relevantInputs(files, expected), expected);
  }
  if (typeof value !== 'object' || files.some(({ step }) => step !== 'key')) {
    throw context.conflict();
  }
  const placesOf = Array.isArray(value)
    ? (key: string) => placesUnder(expected, key)
    : placesOfMembers(value, [expected]);
  for (const [key, group] of groupBy(files, (sent) => sent.takeKey(expected, nested))) {
    const inner = placesOf(key).find((one) => group.some((sent) => filter.isTaken(sent, one)));
    if (!inner) continue;
    if (Array.isArray(value) && !(isIndex(key) && Number(key) <= value.length)) {
      throw context.conflict();
    }
    const member = addFiles(memberOf(value, key), group, inner, context);
    // Not an assignment, since the key may be `__proto__`.
    Object.defineProperty(value, key, {
      value: member,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
  return value;
}
