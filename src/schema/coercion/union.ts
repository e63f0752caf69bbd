import { memberOf } from '../../form/nesting';
import { type Expectation, type ObjectExpectation, UNKNOWN } from './expectation';
import type { InputFilter } from './input-filter';
import type { Groups, SentValue } from './sent-value';
import { isBlankText, toCheckbox, toScalar } from './text-values';

const DISCRIMINATOR_MATCH = 1e9;
/**
 * The score of a branch that would fill in a default, and drop a value that was sent for another
 * branch.
 */
const MAKES_UP_AND_DROPS = -1e6;

/** Picks the object branch of a union that best fits what was sent. In a tie, the first wins. */
export function chooseBranch(
  { objects }: Expectation,
  groups: Groups,
  filter: InputFilter,
): ObjectExpectation | undefined {
  if (objects.length < 2) return objects[0];
  const isFilledFor = (object: ObjectExpectation, key: string): boolean =>
    groups.get(key)?.some((sent) => filter.isFilled(sent, object.property(key) ?? UNKNOWN)) ===
    true;
  const filledKeys = objects.flatMap((object) =>
    object.keys.filter((key) => isFilledFor(object, key)),
  );
  const scores = objects.map((object) => {
    let score = 0;
    let needsDefault = false;
    for (const key of object.keys) {
      const expected = object.property(key) ?? UNKNOWN;
      const fit = fitOf(
        filter.relevantInputs(groups.get(key) ?? [], expected),
        expected,
        object.required.has(key),
      );
      const isDiscriminator =
        fit === CONSTANT_MATCH && objects.every((one) => one.property(key)?.constants);
      score += isDiscriminator ? DISCRIMINATOR_MATCH : fit;
      needsDefault ||= fit === NEEDS_DEFAULT;
    }
    const isHarmful = needsDefault && filledKeys.some((key) => !object.lists(key));
    return isHarmful ? score + MAKES_UP_AND_DROPS : score;
  });
  return objects[scores.indexOf(Math.max(...scores))];
}

const CONSTANT_MATCH = 12;
const EXACT_MATCH = 11;
const MATCH = 10;
const NEEDS_DEFAULT = -1;
const MISMATCH = -10;

function fitOf(group: SentValue[], expected: Expectation, isRequired: boolean): number {
  const { constants } = expected;
  const [sent] = group;
  if (!sent) {
    if (!isRequired) return 0;
    // An unticked checkbox can be the discriminator.
    if (constants?.includes(false) && !constants.includes(true)) return CONSTANT_MATCH;
    const hasDefault =
      expected.takesNull || expected.isContainer || (expected.takesBoolean && !constants);
    return hasDefault ? NEEDS_DEFAULT : MISMATCH;
  }
  if (sent.file) return MATCH;
  if (sent.step !== 'end') return expected.isContainer || expected.isAsSent ? MATCH : MISMATCH;
  const text = sent.jsonValue ?? sent.value;
  if (typeof text === 'string' && isBlankText(text, expected)) {
    return expected.blank !== undefined ? MATCH : isRequired ? MISMATCH : 0;
  }
  const checkbox = expected.takesBoolean ? toCheckbox(group.map(({ value }) => value)) : undefined;
  const value = checkbox ?? (typeof text === 'string' ? toScalar(text, expected) : text);
  if (constants) return constants.includes(value) ? CONSTANT_MATCH : MISMATCH;
  if (value === undefined) return expected.isContainer ? MATCH : MISMATCH;
  return value === text ? EXACT_MATCH : MATCH;
}

/**
 * Returns a function that gives the places which check a member of a finished object. It leaves out
 * the branches that a discriminator rules out, and the keys that the validator skips.
 */
export function placesOfMembers(
  value: object,
  places: readonly Expectation[],
): (key: string) => Expectation[] {
  let branches = places.flatMap(({ objects }) => objects);
  for (const key of branches.length > 1 ? new Set(branches.flatMap(({ keys }) => keys)) : []) {
    const isDiscriminator = branches.filter((one) => one.property(key)?.constants).length > 1;
    const fitting = isDiscriminator ? branches.filter((one) => allows(one, key, value)) : [];
    // If none fits, the validator reports that.
    if (fitting.length > 0) branches = fitting;
  }
  return (key) => [
    ...new Set(branches.flatMap((one) => (one.skips(key) ? [] : (one.property(key) ?? [])))),
  ];
}

function allows(branch: ObjectExpectation, key: string, value: object): boolean {
  const member = memberOf(value, key);
  if (member === undefined) return !branch.required.has(key);
  return branch.property(key)?.constants?.includes(member) ?? true;
}
