import { type Expectation, type ObjectExpectation, UNKNOWN } from './expectation';
import type { SentValue } from './sent-value';
import { isBlankText, toCheckbox, toScalar } from './text-values';

/** The values under each key of one object. */
export type Groups = Map<string, SentValue[]>;

const DISCRIMINATOR_MATCH = 1000;

/** Picks the object branch of a union that best fits what was sent. In a tie, the first wins. */
export function chooseBranch(
  { objects }: Expectation,
  groups: Groups,
): ObjectExpectation | undefined {
  if (objects.length < 2) return objects[0];
  const scores = objects.map((object) => {
    let score = 0;
    for (const key of object.keys) {
      const fit = fitOf(groups.get(key), object.property(key) ?? UNKNOWN, object.required.has(key));
      const isDiscriminator =
        fit === CONSTANT_MATCH && objects.every((one) => one.property(key)?.constants);
      score += isDiscriminator ? DISCRIMINATOR_MATCH : fit;
    }
    return score;
  });
  return objects[scores.indexOf(Math.max(...scores))];
}

const CONSTANT_MATCH = 12;
const EXACT_MATCH = 11;
const MATCH = 10;
const NEEDS_DEFAULT = -1;
const MISMATCH = -10;

function fitOf(group: SentValue[] | undefined, expected: Expectation, isRequired: boolean): number {
  const { constants } = expected;
  const [sent] = group ?? [];
  if (!sent) {
    if (!isRequired) return 0;
    // An unticked checkbox can be the discriminator.
    if (constants?.includes(false) && !constants.includes(true)) return CONSTANT_MATCH;
    const hasDefault =
      expected.takesNull || expected.isContainer || (expected.takesBoolean && !constants);
    return hasDefault ? NEEDS_DEFAULT : MISMATCH;
  }
  if (sent.step !== 'end') return expected.isContainer || expected.isAsSent ? MATCH : MISMATCH;
  const { value: text } = sent;
  if (typeof text === 'string' && isBlankText(text, expected)) {
    return expected.blank !== undefined ? MATCH : isRequired ? MISMATCH : 0;
  }
  const checkbox = expected.takesBoolean
    ? toCheckbox(group?.map(({ value }) => value) ?? [])
    : undefined;
  const value = checkbox ?? (typeof text === 'string' ? toScalar(text, expected) : text);
  if (constants) return constants.includes(value) ? CONSTANT_MATCH : MISMATCH;
  if (value === undefined) return expected.isContainer ? MATCH : MISMATCH;
  return value === text ? EXACT_MATCH : MATCH;
}
