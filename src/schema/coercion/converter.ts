// Turns the inputs of one form into the value that a schema expects, from the root down. At each
// place it has the inputs whose names lead there, and the schema's `Expectation`.
//
// The rule: a value that was sent is never dropped, moved or replaced, and nothing is made up
// where something was sent. What cannot be converted is left as it is, for the schema to reject.
// Undefined stands for absent.

import { File } from 'node:buffer';
import { isPlainObject } from '../../checks/guards';
import { type Issue, quote } from '../../errors';
import { createRecord } from '../../form/grouping';
import { groupBy } from '../../platform/group-by';
import { memberOf, nameConflict } from '../../form/nesting';
import type { UploadedFile } from '../../form/uploaded-file';
import type { StoredViews } from '../stored/stored-views';
import { ownIssue } from '../issues';
import { type Expectation, isUndescribed, type ObjectExpectation, UNKNOWN } from './expectation';
import { InputFilter, isField } from './input-filter';
import { addFiles } from '../files/json-with-files';
import type { JsonReader } from '../../json/json-reader';
import {
  describeBadIndexes,
  itemsByIndex,
  itemsFromJsonParts,
  itemsInOrder,
  withoutFillerBlanks,
} from './lists';
import { type Groups, SentValue } from './sent-value';
import { isBlankText, toCheckbox, toScalar } from './text-values';
import { chooseBranch } from './union';

/** What an earlier mount, a body parser or a storage has already done with the inputs. */
export interface History {
  /** Set if the files are in a storage. */
  views?: StoredViews | undefined;
  /** Whether a field that is missing may get this default. */
  allowsDefault?(path: Issue['path'], value: unknown): boolean;
  /** The result of an earlier body parser. */
  parsedBody?: unknown;
}

const LOST_KEYS =
  'express.urlencoded({ extended: true }) has turned these keys into a list, so they are lost. ' +
  'Set "extended: false", or mount partwise before it.';
const MAYBE_JSON_ITEMS =
  'It is not clear whether these items are JSON or text. Give JSON parts the type application/json, ' +
  'or end the name of text items in [].';

export class Converter {
  /** Problems with the shape that the schema could miss, or would explain badly. */
  readonly issues: Issue[] = [];
  /** The positions of the fields that were parsed as JSON. */
  readonly jsonPositions: number[] = [];
  /** The upload behind each web `File` that was made. */
  readonly uploads = new Map<unknown, UploadedFile>();
  private readonly path: Issue['path'] = [];
  /**
   * The schemas for which a default object or a list of one is being built. This stops endless
   * recursion.
   */
  private readonly entered = new Set<Expectation>();
  /** Running counts, from which `fromGroups` tells whether the schema accepts a blank group. */
  private acceptedBlanks = 0;
  private missingValues = 0;
  /** Whether the current place is inside a `z.preprocess`. */
  private isPreprocessed = false;

  private readonly filter: InputFilter;

  constructor(
    private readonly json: JsonReader,
    private readonly nested: boolean,
    private readonly history: History,
  ) {
    this.filter = new InputFilter(nested);
  }

  convertRoot(values: SentValue[], expected: Expectation): Record<string, unknown> {
    this.isPreprocessed = expected.isPreprocessed;
    return this.toObject(this.groupByKey(values, expected), expected);
  }

  private convert(values: SentValue[], expected: Expectation, isRequired: boolean): unknown {
    const [first] = values;
    if (!first) return undefined;
    const { step } = first;
    const other =
      values.length > 1 && values.find((sent) => (sent.step === 'key') !== (step === 'key'));
    if (other) {
      return this.fromJsonAndFiles(values, expected, () => nameConflict(first.name, other.name));
    }
    if (this.hasLostKeys(expected)) return this.reject(LOST_KEYS);
    if (step === 'key') return this.fromGroups(values, expected, isRequired);
    if (first.file && (!expected.takesList || isOneFileFor(expected, values))) {
      if (values.length > 1) return this.reject('Send one file, not several.');
      return first.file.content && this.toWebFile(first.file.content, expected);
    }
    const items = expected.takesList ? itemsFromJsonParts(values, expected, this.json) : undefined;
    if (items === 'ambiguous') return this.reject(MAYBE_JSON_ITEMS);
    if (items) return this.noteJson(values, items);
    if (values.length > 1 || step === 'append' || first.file) {
      return this.fromRepeated(values, expected);
    }
    if (step === 'json') return this.fromJsonEnding(first);
    const { value } = first;
    if (typeof value === 'string') return this.fromText(first, value, expected, isRequired);
    if (expected.isAsSent) return value;
    if (Array.isArray(value)) {
      return this.fromRepeated(
        value.map((item) => SentValue.leaf(item)),
        expected,
      );
    }
    return isPlainObject(value) ? this.fromGroups(sentValuesIn(value), expected, true) : value;
  }

  private convertAt(
    key: string | number,
    values: SentValue[],
    expected: Expectation,
    isRequired: boolean,
  ): unknown {
    const { isPreprocessed } = this;
    this.isPreprocessed ||= expected.isPreprocessed;
    this.path.push(key);
    const value = this.convert(values, expected, isRequired);
    this.path.pop();
    this.isPreprocessed = isPreprocessed;
    if (value === undefined && isRequired) this.missingValues++;
    return value;
  }

  private toWebFile(file: UploadedFile, { needsNodeFile }: Expectation): File {
    const FileClass = needsNodeFile ? File : globalThis.File;
    const webFile =
      this.history.views?.viewOf(file, FileClass) ?? file.toFileNow(FileClass, file.type);
    this.uploads.set(webFile, file);
    return webFile;
  }

  private fromText(
    sent: SentValue,
    text: string,
    expected: Expectation,
    isRequired: boolean,
  ): unknown {
    if (this.takesJsonValue(sent, expected)) return this.noteJson([sent], sent.jsonValue);
    if (isBlankText(text, expected)) return this.fromBlank(expected, isRequired);
    const scalar = toScalar(text, expected);
    if (scalar !== undefined) return scalar;
    const object = expected.objects.length > 0 ? this.readJson(sent, '{') : undefined;
    if (object || !expected.takesList) return object ?? text;
    const list = this.readJson(sent, '[');
    return list ?? this.unlessEntered(expected, () => this.toList([[sent]], expected)) ?? text;
  }

  /** Retrofit sends each string as JSON. A list of one gets it as its item. */
  private takesJsonValue({ jsonValue }: SentValue, expected: Expectation): boolean {
    if (jsonValue === undefined || this.isPreprocessed) return false;
    if (jsonValue === null) return expected.takesNull || expected.isAsSent;
    return !expected.takesList || expected.takesAnyText || expected.strings.length > 0;
  }

  private fromBlank(expected: Expectation, isRequired: boolean): unknown {
    // Swagger UI and urlencoded forms send an untouched file input as a blank. Null would mean "delete".
    if (expected.takesFile && expected.blank === null && !isRequired) return undefined;
    if (expected.blank !== undefined) {
      this.acceptedBlanks++;
      return expected.blank;
    }
    if (!isRequired) return undefined;
    if (expected.takesList) return [];
    if (expected.strings.length === 0) return undefined;
    // The schema rejects it, with its own message for empty text.
    this.missingValues++;
    return '';
  }

  private fromJsonEnding(sent: SentValue): unknown {
    const value = this.readJson(sent, '{') ?? this.readJson(sent, '[');
    return (
      value ?? this.reject('The name ends in "{}", but the value is not a JSON object or array.')
    );
  }

  private readJson(sent: SentValue, opening: '{' | '['): unknown {
    const value = typeof sent.value === 'string' ? this.json.read(sent.value, opening) : undefined;
    return value === undefined ? undefined : this.noteJson([sent], value);
  }

  private noteJson(sources: SentValue[], value: unknown): unknown {
    for (const { position } of sources) this.jsonPositions.push(position);
    return value;
  }

  /**
   * JSON cannot hold a file, so `rows[0][photo]` may come beside a JSON `rows`. Any other mix
   * conflicts.
   */
  private fromJsonAndFiles(
    values: SentValue[],
    expected: Expectation,
    conflict: () => Error,
  ): unknown {
    const files = values.filter(({ step }) => step === 'key');
    const rest = values.filter(({ step }) => step !== 'key');
    if (files.some(isField) || !rest.every(isField)) throw conflict();
    const { nested, filter } = this;
    const convert = (inputs: SentValue[], place: Expectation): unknown =>
      this.convert(inputs, place, true);
    return addFiles(convert(rest, expected), files, expected, {
      nested,
      filter,
      convert,
      conflict,
    });
  }

  /** Express closes the gaps between numeric keys, so a record's keys would be the wrong ones. */
  private hasLostKeys({ objects, takesList }: Expectation): boolean {
    const { parsedBody } = this.history;
    if (parsedBody === undefined || takesList || objects.length === 0) return false;
    return Array.isArray(this.path.reduce(memberOf, parsedBody));
  }

  private fromRepeated(values: SentValue[], expected: Expectation): unknown {
    const mayBeCheckbox = expected.takesBoolean && !expected.takesList && !expected.isAsSent;
    if (mayBeCheckbox && values.every(({ step }) => step === 'end')) {
      const isTicked = toCheckbox(values.map(({ value }) => value));
      if (isTicked !== undefined) return isTicked;
    }
    const joined = this.fromJsonListAndFiles(values, expected);
    if (joined) return joined;
    for (const sent of values) sent.skipAppend();
    const items = itemsInOrder(values, expected.item(0));
    if (items) {
      return this.toList(withoutFillerBlanks(items, expected, false, this.filter), expected);
    }
    return this.reject(
      'It is not clear which values belong to which item. Use indexes, as in a[0][b].',
    );
  }

  /** JSON cannot hold a file, so new files come beside a JSON list, under its name. */
  private fromJsonListAndFiles(values: SentValue[], expected: Expectation): unknown[] | undefined {
    if (!expected.takesList || expected.isTuple || expected.isAsSent || values.length < 2) {
      return undefined;
    }
    const at = values.findIndex(isField);
    const text = values[at];
    const isPlainFile = (sent: SentValue): boolean =>
      !isField(sent) && ['', '[]'].includes(sent.rest);
    if (
      !text ||
      !['', '{}'].includes(text.rest) ||
      !values.every((sent) => sent === text || isPlainFile(sent))
    ) {
      return undefined;
    }
    const list = this.readJson(text, '[');
    const itemsOf = (files: SentValue[]): unknown[] =>
      this.fromRepeated(files, expected) as unknown[];
    return list
      ? itemsOf(values.slice(0, at)).concat(list, itemsOf(values.slice(at + 1)))
      : undefined;
  }

  /** An optional group whose inputs were all left empty is absent, unless the schema accepts them. */
  private fromGroups(values: SentValue[], expected: Expectation, isRequired: boolean): unknown {
    const { acceptedBlanks, missingValues } = this;
    const mayBeLeftOut =
      (!isRequired || expected.takesNull) && expected.objects.length > 0 && !expected.isAsSent;
    const isBlank = mayBeLeftOut && !values.some((sent) => this.filter.isFilled(sent, expected));
    const groups = this.groupByKey(values, expected);
    if (!values.every(isField)) this.filter.dropIdleKeys(groups, expected);
    const result = this.toContainer(groups, expected);
    if (!isBlank) return result;
    if (this.acceptedBlanks > acceptedBlanks && this.missingValues === missingValues) return result;
    this.acceptedBlanks = acceptedBlanks;
    this.missingValues = missingValues;
    return this.fromBlank(expected, false);
  }

  private toContainer(groups: Groups, expected: Expectation): unknown {
    const hasKnownKey = (objects: ObjectExpectation[]): boolean => {
      for (const key of groups.keys()) if (objects.some((one) => one.property(key))) return true;
      return false;
    };
    const items = itemsByIndex(groups);
    if (items?.length && (expected.takesList || !hasKnownKey(expected.objects))) {
      return this.toList(withoutFillerBlanks(items, expected, true, this.filter), expected);
    }
    if (!expected.takesList || expected.isAsSent || hasKnownKey(expected.objects)) {
      return this.toObject(groups, expected);
    }
    // Like a single value, a single object is a list of one.
    const item = expected.item(0);
    const isOneItem = [...groups.keys()].every((key) => item.objects.some((one) => one.lists(key)));
    if (!isOneItem) return this.reject(describeBadIndexes(groups));
    this.path.push(0);
    const object = this.toObject(groups, item);
    this.path.pop();
    return [object];
  }

  private toList(items: SentValue[][], list: Expectation): unknown[] {
    return items.map((inputs, index) => {
      const item = list.item(index);
      const values = this.filter.relevantInputs(inputs, item);
      if (values.length === 0 && !item.isOptional) return this.whenNotSent(item);
      return this.convertAt(index, values, item, !item.isOptional);
    });
  }

  private toObject(groups: Groups, expected: Expectation): Record<string, unknown> {
    const object = chooseBranch(expected, groups, this.filter);
    const result = createRecord<unknown>();
    for (const [key, inputs] of groups) {
      const place = object?.property(key) ?? UNKNOWN;
      const usable = object?.skips(key) ? inputs.filter(isField) : inputs;
      const values = this.filter.relevantInputs(usable, place);
      if (values.length === 0) groups.delete(key);
      else if (object && isUndescribed(place)) this.rejectIfInScalar(key, object, groups);
      const isRequired = values.length > 0 && object?.required.has(key) === true;
      const value = this.convertAt(key, values, place, isRequired);
      if (value !== undefined) result[key] = value;
    }
    for (const key of object?.required ?? []) {
      if (groups.has(key)) continue;
      this.path.push(key);
      const value = this.whenNotSent(object?.property(key) ?? UNKNOWN);
      if (value === undefined || this.history.allowsDefault?.(this.path, value) === false) {
        this.missingValues++;
      } else result[key] = value;
      this.path.pop();
    }
    return result;
  }

  /**
   * Rejects `category[value]` where `category` is a number. Otherwise `category` would count as not
   * sent.
   */
  private rejectIfInScalar(name: string, object: ObjectExpectation, groups: Groups): void {
    const key = /^[^.[{]+(?=[.[{])/.exec(name)?.[0];
    if (key === undefined || !object.lists(key) || groups.get(key)?.some(isField)) return;
    const message = `A single value is expected, but ${quote(name)} was sent. Send it as ${quote(key)}.`;
    this.issues.push(ownIssue([...this.path, key], message));
  }

  /** Clients send nothing for null, an unticked checkbox, an empty list, or a group of those. */
  private whenNotSent(expected: Expectation): unknown {
    if (expected.takesNull) return null;
    if (expected.isAsSent) return undefined;
    if (expected.takesBoolean) return false;
    if (expected.takesList) return [];
    const isOnlyObject =
      expected.objects.length === 1 && expected.strings.length + expected.numbers.length === 0;
    return isOnlyObject
      ? this.unlessEntered(expected, () => this.toObject(new Map(), expected))
      : undefined;
  }

  private groupByKey(values: SentValue[], expected: Expectation): Groups {
    return groupBy(values, (sent) => sent.takeKey(expected, this.nested));
  }

  private unlessEntered(expected: Expectation, build: () => unknown): unknown {
    if (this.entered.has(expected)) return undefined;
    this.entered.add(expected);
    const value = build();
    this.entered.delete(expected);
    return value;
  }

  /** Returns an empty list in place of the value, so that the schema can still check the rest. */
  private reject(message: string): unknown[] {
    this.issues.push(ownIssue([...this.path], message));
    return [];
  }
}

/** Whether a place that takes both a list and a single file should get this as the single file. */
function isOneFileFor(expected: Expectation, [sent, other]: SentValue[]): boolean {
  return (expected.takesFile || expected.checksAnyValue) && !other && sent?.step === 'end';
}

export function sentValuesIn(object: object): SentValue[] {
  return Object.entries(object).map(([name, value]) => new SentValue(name, value));
}
