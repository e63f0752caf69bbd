import { acceptsText, allowedValues } from '../json-schema/choices';
import type { Expectation } from './expectation';

/** HTML's "valid floating-point number". */
const DECIMAL = /^-?(\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** No number needs more characters than this, so longer text is not checked. */
const MAX_NUMBER_LENGTH = 400;
const EXACT_DIGITS = 15;

function toNumber(text: string): number | undefined {
  const digits = text.length <= MAX_NUMBER_LENGTH ? DECIMAL.exec(text.trim())?.[1] : undefined;
  const number = digits === undefined ? NaN : Number(text);
  if (digits === undefined || !Number.isFinite(number)) return undefined;
  const losesDigits = Math.abs(number) > Number.MAX_SAFE_INTEGER && digits.length > EXACT_DIGITS;
  const underflows = number === 0 && /[1-9]/.test(digits);
  return losesDigits || underflows ? undefined : number;
}

const BOOLEANS = new Map([
  ...['on', 'true', 'yes', '1'].map((text) => [text, true] as const),
  ...['off', 'false', 'no', '0'].map((text) => [text, false] as const),
]);

function toBoolean(text: string): boolean | undefined {
  return text.length <= 'false'.length ? BOOLEANS.get(text.toLowerCase()) : undefined;
}

/** Whether the text counts as an input that was left empty. */
export function isBlankText(text: string, expected: Expectation): boolean {
  if (text === '') return true;
  return !expected.takesAnyText && text.trim() === '' && !takesConstant(expected, text);
}

/** Reads text that is not blank as a string, null, number or boolean. Undefined if none fits. */
export function toScalar(text: string, expected: Expectation): unknown {
  if (expected.readsNullText && text === 'null') return null;
  if (!expected.takesAnyText) {
    return takesConstant(expected, text) ? text : toNumberOrBoolean(text, expected);
  }
  // In a union of a UUID and a number, `5` can only be the number.
  const other =
    expected.isAsSent || expected.takesUnknown ? undefined : toNumberOrBoolean(text, expected);
  const staysText = other === undefined || expected.strings.some((one) => acceptsText(one, text));
  return staysText ? fitLineBreaks(text, expected.maxLength) : other;
}

function toNumberOrBoolean(text: string, expected: Expectation): number | boolean | undefined {
  const number = expected.numbers.length > 0 ? toNumber(text) : undefined;
  if (!expected.takesBoolean) return number;
  const isAllowed =
    number !== undefined &&
    expected.numbers.some((one) => allowedValues(one)?.includes(number) ?? true);
  return isAllowed ? number : (toBoolean(text) ?? number);
}

/** A checkbox and its hidden input, in either order. Undefined for anything else. */
export function toCheckbox(values: unknown[]): boolean | undefined {
  if (values.length !== 2) return undefined;
  const states = values
    .filter((value) => value !== '')
    .map((value) => (typeof value === 'string' ? toBoolean(value) : undefined));
  return states.length === 0 || states.includes(undefined) ? undefined : states.includes(true);
}

function takesConstant({ strings }: Expectation, text: string): boolean {
  return strings.length > 0 && strings.some((choice) => allowedValues(choice)?.includes(text));
}

/** A textarea's `maxlength` counts a line break once, but the browser sends it as CRLF. */
function fitLineBreaks(text: string, maxLength: number): string {
  if (text.length <= maxLength || text.length > 2 * maxLength) return text;
  const shorter = text.replaceAll('\r\n', '\n');
  const excess = countCodePoints(text) - maxLength;
  return excess > 0 && excess <= text.length - shorter.length ? shorter : text;
}

function countCodePoints(text: string): number {
  let count = 0;
  for (let at = 0; at < text.length; at += (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1) count++;
  return count;
}
