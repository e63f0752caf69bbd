import { isRecord } from '../checks/guards';
import {
  aBoolean,
  aSize,
  aTypeList,
  checkOptions,
  expecting,
  isCount,
  type Size,
  wrongOption,
} from '../checks/option-checks';
import { bareName, createRecord, type Grouping } from '../form/grouping';
import { type KeysOf, matchesKeys } from '../form/name-keys';

/**
 * Any number. The literal `1` makes TypeScript 5.0 infer `8` as the type 8, which gives an array of
 * files.
 */
type Count = 1 | (number & {});

/** The rules for one file field. The limits of the whole form apply too. */
export interface FileRule {
  /**
   * At least one file must be sent. Error: `MISSING_FILE`.
   * @default false
   */
  required?: boolean;
  /**
   * The most files. With a value over 1, the field is always an array. Error: `TOO_MANY_FILES`.
   * @default 1
   */
  maxCount?: Count;
  /**
   * The largest size of each file. Error: `FILE_TOO_LARGE`.
   * @default Infinity
   */
  maxSize?: Size;
  /**
   * The smallest size of each file. Error: `FILE_TOO_SMALL`.
   * @default 0
   */
  minSize?: Size;
  /**
   * The allowed types, exact or as `image/*`, which leaves out SVG. Error: `TYPE_NOT_ALLOWED`.
   * @default any type
   */
  types?: readonly string[];
  /**
   * The allowed extensions, such as `['png', '.JPG']`. Error: `TYPE_NOT_ALLOWED`.
   * @default any extension, or none
   */
  extensions?: readonly string[];
}

/** The file fields of a form, by name. */
export type FileRules = Readonly<Record<string, FileRule>>;

export interface CheckedRule {
  name: string;
  /** For a name with `[]` inside it, which stands for any index. */
  pattern: RegExp | undefined;
  required: boolean;
  maxCount: number;
  maxSize: number;
  minSize: number;
  types?: string[];
  /** In lower case, without the first dot. */
  extensions?: string[];
}

const RULE = {
  required: aBoolean,
  maxCount: expecting<number>('a whole number from 1 up', (value) => isCount(value) && value > 0),
  maxSize: aSize,
  minSize: aSize,
  types: aTypeList,
  extensions: anExtensionList,
};

/** The `files` option, checked. */
export class DeclaredFiles {
  readonly requiresAny: boolean;
  private readonly rulesWithPattern: CheckedRule[];

  private constructor(
    readonly rules: ReadonlyMap<string, CheckedRule>,
    private readonly allowsIndexes: boolean,
    private readonly spellings?: Spellings,
  ) {
    this.requiresAny = [...rules.values()].some(({ required }) => required);
    this.rulesWithPattern = [...rules.values()].filter(({ pattern }) => pattern);
  }

  static from(option: unknown): DeclaredFiles {
    if (!isRecord(option)) throw wrongOption('files', 'an object such as { avatar: {} }', option);
    const rules = Object.entries(option).map(
      ([name, rule]) => [name, checkRule(name, rule)] as const,
    );
    return new DeclaredFiles(new Map(rules), false);
  }

  /** With `nested`, the rule for `photos` also covers `photos[0]`. */
  withIndexes(): DeclaredFiles {
    return new DeclaredFiles(this.rules, true, this.spellings);
  }

  /** With `coerce`, the rule for `rows[][photo]` also covers `rows.0.photo`. */
  withSpellings(keysOf: KeysOf): DeclaredFiles {
    const paths = Array.from(this.rules.values(), (rule) => ({ rule, keys: keysOf(rule.name) }));
    return new DeclaredFiles(this.rules, this.allowsIndexes, { keysOf, paths });
  }

  declares(fieldName: string): boolean {
    return this.ruleFor(fieldName) !== undefined;
  }

  ruleFor(fieldName: string): CheckedRule | undefined {
    const rule = this.ruleNamed(bareName(fieldName));
    if (rule) return rule;
    const isItem = this.allowsIndexes && endsLikeIndex(fieldName);
    const ofList = isItem ? this.ruleNamed(fieldName.replace(/\[\d{1,9}\]$/, '')) : undefined;
    return ofList ?? (this.spellings && ruleBySpelling(fieldName, this.spellings));
  }

  private ruleNamed(name: string): CheckedRule | undefined {
    const rule = this.rules.get(name);
    if (rule || this.rulesWithPattern.length === 0) return rule;
    return this.rulesWithPattern.find(({ pattern }) => pattern?.test(name));
  }

  /** Groups files in the declared shape, one file or an array, whatever the client sent. */
  createGrouping<File>(): Grouping<File> {
    const files = createRecord<File | File[]>();
    for (const { name, maxCount } of this.rules.values()) if (maxCount > 1) files[name] = [];
    return {
      add: (fieldName, file) => {
        const name = this.ruleFor(fieldName)?.name ?? fieldName;
        const earlier = files[name];
        if (Array.isArray(earlier)) earlier.push(file);
        else files[name] = file;
      },
      result: () => files,
    };
  }
}

interface Spellings {
  keysOf: KeysOf;
  paths: { rule: CheckedRule; keys: string[] }[];
}

function ruleBySpelling(name: string, { keysOf, paths }: Spellings): CheckedRule | undefined {
  for (const { rule, keys } of paths) {
    // Every text field comes here too, so the name is split only if it has the keys in it.
    const hasKeys = name.startsWith(keys[0] ?? '') && keys.every((key) => name.includes(key));
    if (hasKeys && matchesKeys(keys, keysOf(name))) return rule;
  }
  return undefined;
}

/** A quick test, so that most names skip the regular expression. */
function endsLikeIndex(name: string): boolean {
  const character = name.charAt(name.length - 2);
  return character >= '0' && character <= '9';
}

function checkRule(name: string, option: unknown): CheckedRule {
  const path = `files.${name}`;
  if (bareName(name) !== name) {
    throw new TypeError(`Declare "${path}" without its brackets. Clients may still send them.`);
  }
  if (!isRecord(option)) throw wrongOption(path, 'an object such as { required: true }', option);
  const given = checkOptions(option, RULE, 'A file rule', `${path}.`);
  const rule = {
    name,
    pattern: patternOf(name),
    required: false,
    maxCount: 1,
    maxSize: Infinity,
    minSize: 0,
    ...given,
  };
  if (rule.minSize > rule.maxSize) {
    throw wrongOption(`${path}.minSize`, 'no more than maxSize', rule.minSize);
  }
  return rule;
}

function anExtensionList(value: unknown, name: string): string[] {
  const isExtension = (one: unknown): one is string =>
    typeof one === 'string' && /^\.?[^\s./\\*,]+(?:\.[^\s./\\*,]+)*$/.test(one);
  if (!Array.isArray(value) || !value.every(isExtension)) {
    throw wrongOption(name, "an array of extensions such as ['png', 'jpg']", value);
  }
  return value.map((one) => one.replace(/^\./, '').toLowerCase());
}

function patternOf(name: string): RegExp | undefined {
  if (!name.includes('[]')) return undefined;
  const pieces = name.split('[]').map((piece) => piece.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return new RegExp(`^${pieces.join(String.raw`\[\d*\]`)}$`);
}
