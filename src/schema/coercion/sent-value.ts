// Reads a field name as a path, one key at a time. Where a key ends depends on the schema:
// `a.b` is one key if the schema lists it, and two if the schema expects an object at `a`.

import { type MultipartError, quote } from '../../errors';
import { bracketKeys, invalidField, MAX_NESTING, nestedTooDeep } from '../../form/nesting';
import type { UploadedFile } from '../../form/uploaded-file';
import type { Expectation } from './expectation';

const OPENING_BRACKET = 0x5b;
const CLOSING_BRACKET = 0x5d;
const OPENING_BRACE = 0x7b;
const DOT = 0x2e;

/** What the rest of a name starts with: nothing, axios's `{}` ending, `[]`, or a key. */
export type Step = 'end' | 'json' | 'append' | 'key';

/** The values under each key of one object. */
export type Groups = Map<string, SentValue[]>;

/** What is known of an input that is not text. */
export interface SentFile {
  /** Undefined for an empty input, and for a file that was skipped or rejected. */
  readonly content: UploadedFile | undefined;
  /** Whether a branch of the schema expects a file under this name, and can be given one. */
  readonly isWanted: boolean;
  /** Where in the name the index or key of its innermost row ends, or -1. */
  readonly rowEnd: number;
}

/** One field or file, and how far its name has been read. */
export class SentValue {
  file: SentFile | undefined = undefined;
  /** Whether its part has a JSON type. */
  isJson = false;
  /** If so, the string or the null that its text stands for. */
  jsonValue: string | null | undefined = undefined;
  /** The index of the next separator. The first key has none, so this starts at -1. */
  at = -1;
  private depth = 0;

  constructor(
    readonly name: string,
    /** Text, or any value from the schema of an earlier mount. */
    readonly value: unknown,
    /** Its index among the form's inputs. NaN if that is not known. */
    readonly position = NaN,
  ) {}

  /** A value whose name has no more keys. */
  static leaf(value: unknown): SentValue {
    const sent = new SentValue('', value);
    sent.at = 0;
    return sent;
  }

  markAsJson(): void {
    const { value } = this;
    this.isJson = true;
    if (typeof value !== 'string' || !/^\s*["n]/.test(value)) return;
    try {
      this.jsonValue = JSON.parse(value) as string | null;
    } catch {
      // Text that is no JSON stays as it was sent.
    }
  }

  /** A copy, with which to read ahead. */
  fork(): SentValue {
    const copy = new SentValue(this.name, this.value);
    copy.at = this.at;
    copy.depth = this.depth;
    return copy;
  }

  get step(): Step {
    const { name, at } = this;
    if (at < 0) return 'key';
    if (at === name.length) return 'end';
    const code = name.charCodeAt(at);
    if (code === OPENING_BRACE) return 'json';
    return code === OPENING_BRACKET && name.charCodeAt(at + 1) === CLOSING_BRACKET
      ? 'append'
      : 'key';
  }

  /** The part of the name that has not been read. */
  get rest(): string {
    return this.name.slice(this.at);
  }

  skipAppend(): void {
    if (this.step === 'append') this.moveTo(this.at + 2);
  }

  /** With `nested`, brackets are a path even where the schema expects no object or list. */
  takeKey(expected: Expectation, nested: boolean): string {
    const { name, at } = this;
    if (at >= 0 && name.charCodeAt(at) === OPENING_BRACKET) {
      const close = name.indexOf(']', at);
      const key = name.slice(at + 1, close);
      if (close < 0 || key.includes('[')) throw notAPath(name);
      this.moveTo(close + 1);
      return key;
    }
    const end = this.endOfKey(at + 1, expected, nested);
    this.moveTo(end);
    return name.slice(at + 1, end);
  }

  private endOfKey(start: number, expected: Expectation, nested: boolean): number {
    const { name } = this;
    for (const key of expected.keysWithSeparators) {
      const end = start + key.length;
      if (!name.startsWith(key, start)) continue;
      if (end === name.length || name.slice(end) === '[]') return end;
      if (isSeparator(name, end) && startsPath(expected, key, name, end)) return end;
    }
    let end = start;
    while (end < name.length && !isSeparator(name, end)) end++;
    if (end === name.length || startsPath(expected, name.slice(start, end), name, end)) return end;
    const open = name.indexOf('[', end);
    if (open > start && (start > 0 || nested) && bracketKeys(name, open)) return open;
    return name.endsWith('[]') ? name.length - 2 : name.length;
  }

  private moveTo(at: number): void {
    if (at < this.name.length && !isSeparator(this.name, at)) throw notAPath(this.name);
    if (this.depth++ > MAX_NESTING) throw nestedTooDeep(this.name);
    this.at = at;
  }
}

function isSeparator(name: string, at: number): boolean {
  const code = name.charCodeAt(at);
  if (code === OPENING_BRACE) return at === name.length - 2 && name.endsWith('}');
  return code === OPENING_BRACKET || code === DOT;
}

function startsPath(expected: Expectation, key: string, name: string, separator: number): boolean {
  const [only] = expected.objects;
  if (only && expected.objects.length === 1 && only.lists(key)) {
    return only.property(key)?.isContainer === true;
  }
  // In a record of lists, "example.com" is a key, as a list could only be followed by an index.
  const mayBeIndex = name.charCodeAt(separator) !== DOT || /\d/.test(name.charAt(separator + 1));
  const isListed = expected.objects.some((object) => object.lists(key));
  return expected
    .under(key)
    .some((inner) => inner.objects.length > 0 || (inner.takesList && (mayBeIndex || isListed)));
}

function notAPath(name: string): MultipartError {
  return invalidField(
    name,
    `The name ${quote(name)} is not a valid path. Write it like a[0][b] or a.0.b.`,
  );
}
