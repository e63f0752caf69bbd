import { isIndex } from '../../form/nesting';
import {
  acceptsText,
  allowedValues,
  type Choice,
  choicesOf,
  toRegExp,
} from '../json-schema/choices';
import type { JsonSchema, Subschema } from '../json-schema/json-schema';

type Lookup = (schema: Subschema, isAsSent: boolean) => Expectation;

/**
 * What a schema accepts at one place in the form. It is computed once from the JSON Schema. Inner
 * places are computed on first use, because a schema may be recursive.
 */
export class Expectation {
  /** The value is passed on as it was sent, for `z.preprocess`, `z.any` and unknown keys. */
  readonly isAsSent: boolean;
  readonly isPreprocessed: boolean;
  readonly isOptional: boolean;
  readonly takesNull: boolean;
  readonly takesBoolean: boolean;
  readonly takesFile: boolean;
  /** Whether it has a check of the application's own, which may be meant for a file. */
  readonly checksAnyValue: boolean;
  /** The types that its files may have. Empty if it takes no file, and undefined if it may take any. */
  readonly fileTypes: string[] | undefined;
  /** Whether its file must be of Node's class, and not of the global one. */
  readonly needsNodeFile: boolean;
  readonly takesList: boolean;
  /** Whether it takes a value that JSON Schema cannot describe, such as a date. */
  readonly takesUnknown: boolean;
  readonly isTuple: boolean;
  /** Whether it takes text that is not from a fixed set. */
  readonly takesAnyText: boolean;
  /** The longest text that it takes. */
  readonly maxLength: number;
  readonly numbers: Choice[];
  readonly strings: Choice[];
  readonly objects: ObjectExpectation[];
  /** Every value that it takes, if they are a fixed set. */
  readonly constants: unknown[] | undefined;
  /** What an empty input stands for. Undefined means that it counts as not sent. */
  readonly blank: '' | null | undefined;
  /** Whether the text "null" stands for null. */
  readonly readsNullText: boolean;
  /** Listed keys that could be mistaken for paths, longest first. */
  readonly keysWithSeparators: string[];
  private readonly lists: Choice[];
  private readonly longestTuple: number;
  /** Whether it describes the items after those of a tuple. */
  private readonly hasRest: boolean;
  private readonly items: (Expectation | undefined)[] = [];

  constructor(
    choices: Choice[],
    isInsideAsSent: boolean,
    private readonly lookup: Lookup,
  ) {
    const ofType = (type: string): Choice[] => choices.filter((choice) => choice.type === type);
    const takesUnknown = (this.takesUnknown = ofType('any').length > 0);
    this.takesFile = ofType('file').length > 0;
    this.checksAnyValue = choices.some((choice) => choice['x-checked']);
    this.needsNodeFile = choices.some((choice) => choice['x-node-file']);
    this.isAsSent = isInsideAsSent || choices.some((choice) => choice['x-as-sent']);
    this.fileTypes =
      this.isAsSent || takesUnknown || this.checksAnyValue ? undefined : typesIn(ofType('file'));
    this.isPreprocessed = choices.some((choice) => choice['x-preprocessed']);
    this.isOptional = choices.some((choice) => choice['x-optional']);
    this.takesNull = !isInsideAsSent && ofType('null').some((choice) => !choice['x-as-sent']);
    this.takesBoolean = ofType('boolean').length > 0;
    this.numbers = ofType('number');
    this.strings = ofType('string');
    this.lists = ofType('array');
    this.objects = ofType('object').map(
      (one) => new ObjectExpectation(one, (schema) => lookup(schema, this.isAsSent)),
    );
    this.takesList = this.lists.length > 0;
    this.longestTuple = Math.max(0, ...this.lists.map((list) => list.prefixItems?.length ?? 0));
    this.isTuple = this.takesList && this.lists.every((list) => list.prefixItems);
    this.hasRest = !this.isTuple || this.lists.some((list) => list.items);
    const freeText = this.strings.filter((choice) => !allowedValues(choice));
    this.takesAnyText = this.isAsSent || takesUnknown || freeText.length > 0;
    const lengths = freeText.map(({ maxLength = Infinity }) => maxLength);
    this.maxLength = this.isAsSent || takesUnknown ? Infinity : Math.max(0, ...lengths);
    const values = choices.map(allowedValues);
    this.constants = values.includes(undefined) || this.isAsSent ? undefined : values.flat();
    this.blank = this.meaningOfBlank();
    this.readsNullText =
      this.takesNull && !this.isAsSent && !this.strings.some((one) => acceptsText(one, 'null'));
    this.keysWithSeparators = this.objects
      .flatMap((object) => object.keys.filter((key) => /[.[{]/.test(key)))
      .sort((one, other) => other.length - one.length);
  }

  static of(root: JsonSchema): Expectation {
    const caches = {
      typed: new Map<Subschema, Expectation>(),
      asSent: new Map<Subschema, Expectation>(),
    };
    const lookup: Lookup = (schema, isAsSent) => {
      const cache = isAsSent ? caches.asSent : caches.typed;
      const expectation =
        cache.get(schema) ?? new Expectation(choicesOf(schema, root), isAsSent, lookup);
      cache.set(schema, expectation);
      return expectation;
    };
    return lookup(root, false);
  }

  get isContainer(): boolean {
    return this.takesList || this.objects.length > 0;
  }

  item(index: number): Expectation {
    if (!this.takesList) return UNKNOWN;
    const position = Math.min(index, this.longestTuple);
    return (this.items[position] ??= this.lookup(
      unionOf(this.lists.map((list) => itemOf(list, position))),
      this.isAsSent,
    ));
  }

  /** What a list expects of its items: one expectation, or one for each position of a tuple. */
  get allItems(): Expectation[] {
    const count = this.takesList ? this.longestTuple + (this.hasRest ? 1 : 0) : 0;
    const items: Expectation[] = [];
    while (items.length < count) items.push(this.item(items.length));
    return items;
  }

  /** What any of its branches expects under a key or an index. */
  under(key: string): Expectation[] {
    const found = this.objects.flatMap((object) => object.property(key) ?? []);
    return this.takesList && isIndex(key) ? [...found, this.item(Number(key))] : found;
  }

  /** A nullable string reads a blank as null, unless it has no constraint at all. */
  private meaningOfBlank(): '' | null | undefined {
    const accepting = this.strings.filter((choice) => acceptsText(choice, ''));
    if (!this.takesNull) return this.isAsSent || accepting.length > 0 ? '' : undefined;
    const isFree = (one: Choice): boolean =>
      one.maxLength === undefined && one.patterns.length === 0;
    return accepting.some(isFree) ? '' : null;
  }
}

/** One object branch of an `Expectation`. */
export class ObjectExpectation {
  readonly keys: string[];
  readonly required: ReadonlySet<string>;
  private readonly listed = new Map<string, Expectation>();
  private readonly patterns: [RegExp | undefined, Subschema][];

  constructor(
    private readonly choice: Choice,
    private readonly lookup: (schema: Subschema) => Expectation,
  ) {
    this.keys = Object.keys(choice.properties ?? {});
    this.required = new Set(choice.required);
    this.patterns = Object.entries(choice.patternProperties ?? {}).map(([pattern, schema]) => [
      toRegExp(pattern),
      schema,
    ]);
  }

  lists(key: string): boolean {
    return Object.hasOwn(this.choice.properties ?? {}, key);
  }

  /** Whether the validator passes over this key of a record without a check. */
  skips(key: string): boolean {
    return this.choice['x-skipped-keys']?.includes(key) === true && !this.lists(key);
  }

  /** What it expects under the keys that it does not list. */
  get recordValues(): Expectation[] {
    const schemas = [
      ...this.patterns.map(([, schema]) => schema),
      this.choice.additionalProperties,
    ];
    return schemas.flatMap((schema) => this.unlisted(schema) ?? []);
  }

  /** Undefined for a key that the schema would strip or reject. */
  property(key: string): Expectation | undefined {
    let expectation = this.listed.get(key);
    if (expectation) return expectation;
    if (this.lists(key)) {
      expectation = this.lookup(this.choice.properties?.[key] ?? true);
      this.listed.set(key, expectation);
      return expectation;
    }
    const matched = this.patterns.find(([pattern]) => pattern?.test(key));
    return this.unlisted(matched?.[1] ?? this.choice.additionalProperties);
  }

  private unlisted(schema: Subschema | undefined): Expectation | undefined {
    if (!schema) return undefined;
    if (schema === true || Object.keys(schema).length === 0) return UNKNOWN;
    return Object.keys(schema).join() === 'x-checked' ? CHECKED_UNKNOWN : this.lookup(schema);
  }
}

/** For places that the schema does not describe. */
export const UNKNOWN: Expectation = new Expectation([], true, () => UNKNOWN);

/** Like `UNKNOWN` for text, but it also gets a file. */
const CHECKED_UNKNOWN = new Expectation(choicesOf({ 'x-checked': true }, {}), true, () => UNKNOWN);

export function isUndescribed(place: Expectation): boolean {
  return place === UNKNOWN || place === CHECKED_UNKNOWN;
}

/** A validator compares types exactly, so a wildcard in its list matches no real file. */
function typesIn(files: Choice[]): string[] | undefined {
  const types = files.map(({ contentMediaType }) => contentMediaType);
  if (!types.every((type) => type !== undefined)) return undefined;
  return types.filter((type) => !type.endsWith('/*'));
}

function itemOf(list: Choice, index: number): Subschema {
  const item = list.prefixItems?.[index] ?? list.items ?? true;
  return list['x-checked-items'] ? { allOf: [item], 'x-checked': true } : item;
}

function unionOf(schemas: Subschema[]): Subschema {
  return schemas.length === 1 ? (schemas[0] ?? true) : { anyOf: schemas };
}
