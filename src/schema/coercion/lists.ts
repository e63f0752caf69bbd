// Finds the items of a list among the values that were sent for it. Each item is a group of
// values, since an object takes several fields.

import { quote } from '../../errors';
import { isIndex } from '../../form/nesting';
import { type Expectation, UNKNOWN } from './expectation';
import type { InputFilter } from './input-filter';
import type { JsonReader } from '../../json/json-reader';
import type { Groups, SentValue } from './sent-value';
import { isBlankText } from './text-values';

/** The items, if the keys are exactly 0 to n - 1. */
export function itemsByIndex(groups: Groups): SentValue[][] | undefined {
  const items: SentValue[][] = [];
  for (let index = 0; index < groups.size; index++) {
    const group = groups.get(String(index));
    if (!group) return undefined;
    items.push(group);
  }
  return items;
}

/** Says why these keys are not the indexes of a list. */
export function describeBadIndexes(groups: Groups): string {
  for (const key of groups.keys()) {
    if (!isIndex(key)) {
      return `A list is expected, but ${quote(key)} is not an index. Number the items from 0.`;
    }
  }
  let gap = 0;
  while (groups.has(String(gap))) gap++;
  return `The list has a gap: index ${gap} is missing. Number the items from 0, without gaps.`;
}

/**
 * The items of a list without indexes, whose `[]` has been read. Undefined if that is ambiguous:
 * `rows[][a]` followed by `rows[][b]` may be one row or two. It is certain only if the same names
 * repeat in the same order, and one of them is in every row.
 */
export function itemsInOrder(values: SentValue[], item: Expectation): SentValue[][] | undefined {
  const isPlain = (sent: SentValue): boolean => sent.step === 'end' || sent.step === 'json';
  if (values.length === 1 || item === UNKNOWN || values.every(isPlain)) {
    return values.map((sent) => [sent]);
  }
  const paths = values.map(({ rest }) => rest);
  const repeat = paths.indexOf(paths[0] ?? '', 1);
  const row = repeat < 0 ? paths : paths.slice(0, repeat);
  const isRegular =
    paths.length % row.length === 0 &&
    new Set(row).size === row.length &&
    paths.every((path, index) => path === row[index % row.length]);
  const innerOf = (path: string): Expectation[] => item.under(keyIn(path));
  const hasInnerList = row.some(
    (path) => path.includes('[]') || innerOf(path).some((one) => one.takesList),
  );
  if (!isRegular || (hasInnerList && repeat >= 0) || values.some(isPlain)) return undefined;
  if (row.length > 1 && !row.some((path) => isInEveryRow(keyIn(path), item))) return undefined;
  return Array.from({ length: paths.length / row.length }, (_, index) =>
    values.slice(index * row.length, (index + 1) * row.length),
  );
}

function keyIn(path: string): string {
  return path.startsWith('[') ? path.slice(1, -1) : path.slice(1);
}

/** Clients leave out nulls, empty lists and unticked checkboxes, even where they are required. */
function isInEveryRow(key: string, { objects }: Expectation): boolean {
  return (
    objects.length > 0 &&
    objects.every((object) => {
      const inner = object.required.has(key) ? object.property(key) : undefined;
      return (
        inner && !(inner.takesNull || inner.takesBoolean || inner.isContainer || inner.isAsSent)
      );
    })
  );
}

/**
 * Drops the blanks that are not items: those at the end, and the hidden input that Rails puts before
 * a multi-select. A blank that the item's schema can take as `''` or null is always an item. An empty
 * file input is dropped only at the end.
 */
export function withoutFillerBlanks(
  items: SentValue[][],
  list: Expectation,
  hasIndexes: boolean,
  filter: InputFilter,
): SentValue[][] {
  if (list.isTuple) return items;
  const item = list.item(0);
  const isFiller = (group: SentValue[] = []): boolean => {
    const [sent] = group;
    if (group.length !== 1 || sent?.step !== 'end' || typeof sent.value !== 'string') return false;
    return item.blank === undefined && isBlankText(sent.value, item);
  };
  const [first, second] = [items[0]?.[0], items[1]?.[0]];
  const isFollowedAtOnce =
    first?.name === second?.name && second?.position === (first?.position ?? NaN) + 1;
  const start = !hasIndexes && isFollowedAtOnce && isFiller(items[0]) ? 1 : 0;
  let end = items.length;
  const isEmptyInput = (group: SentValue[] = []): boolean =>
    filter.relevantInputs(group, item).length === 0;
  while (end > start && (isFiller(items[end - 1]) || isEmptyInput(items[end - 1]))) end--;
  return items.slice(start, end);
}

/**
 * OpenAPI has clients send a JSON list as one JSON part for each item. Returns those items, or
 * `'ambiguous'` if the parts look like that but do not say so. Undefined for any other list.
 */
export function itemsFromJsonParts(
  values: SentValue[],
  list: Expectation,
  json: JsonReader,
): unknown[] | 'ambiguous' | undefined {
  const isQuoted = ({ value }: SentValue): boolean =>
    typeof value === 'string' && value.startsWith('"');
  const areTyped = values.every(({ isJson }) => isJson);
  if (list.isAsSent || !(areTyped || values.some(isQuoted))) return undefined;
  const item = list.item(0);
  const isMixed =
    list.isTuple ||
    item.takesNull ||
    item.takesBoolean ||
    item.isContainer ||
    item.numbers.length > 0;
  if (!isMixed && !(areTyped && values.every(isQuoted))) return undefined;

  const texts = values.map(({ step, value }) =>
    step === 'end' && typeof value === 'string' ? value : '',
  );
  const mayBeWhole = list.takesAnyText || list.objects.length > 0 || /^\s*\[/.test(texts[0] ?? '');
  if (texts.length === 1 && mayBeWhole) return undefined;
  const items = texts.map((text) => json.read(text, ''));
  if (items.includes(undefined)) return undefined;
  return areTyped ? items : 'ambiguous';
}
