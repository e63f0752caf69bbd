import { isPlainObject, isRecord } from '../../checks/guards';
import { createRecord } from '../../form/grouping';
import { pathOf } from '../../form/nesting';
import type { StandardSchema } from '../schema';
import { allowedValues, type Choice, type Expectations, expectationsOf } from './expectation';
import { JsonReader, toBoolean, toNumber } from './text-values';

/** The `coerce` option: turns what a form sends into what a schema expects. */
export class Coercion {
  private readonly expectations: Expectations;

  constructor(
    schema: StandardSchema<unknown>,
    private readonly nested: boolean,
  ) {
    this.expectations = expectationsOf(schema);
  }

  apply(fields: unknown, maxParts: number): unknown {
    const { expectations } = this;
    const converter = new ValueConverter(expectations, new JsonReader(maxParts));
    return converter.convert(fields, expectations.choicesOf(expectations.root), true);
  }

  /** Whether a part of this name and type is an object or array for the schema, and so no file. */
  takesJson(name: string, type: string | undefined): boolean {
    if (type !== 'application/json' && !type?.endsWith('+json')) return false;
    const { expectations } = this;
    let choices = expectations.choicesOf(expectations.root);
    for (const key of pathOf(name, this.nested)) {
      const within = choices.flatMap((choice) =>
        choice.type === 'array'
          ? expectations.ofItem(choice, Number(key) || 0)
          : (expectations.ofProperty(choice, String(key)) ?? []),
      );
      choices = [...new Set(within)];
    }
    return choices.some((choice) => choice.type === 'object' || choice.type === 'array');
  }
}

/** Undefined stands for absent. What cannot be converted stays, for the schema to refuse. */
class ValueConverter {
  /** Objects that are being made up, so that one which requires itself ends. */
  private readonly inventing = new Set<Choice>();

  constructor(
    private readonly expectations: Expectations,
    private readonly json: JsonReader,
  ) {}

  convert(value: unknown, choices: Choice[], isRequired: boolean): unknown {
    const converted = this.convertSent(value, choices, isRequired);
    return converted === undefined && isRequired ? this.valueWhenAbsent(choices) : converted;
  }

  private convertSent(value: unknown, choices: Choice[], isRequired: boolean): unknown {
    if (typeof value === 'string') return this.fromText(value, choices, isRequired);
    if (Array.isArray(value)) return this.fromList(value, choices, isRequired);
    return isPlainObject(value) ? this.fromObject(value, choices) : value;
  }

  /** A browser sends nothing for a box that is not ticked, nor for a group of them. */
  private valueWhenAbsent(choices: Choice[]): unknown {
    if (find(choices, 'boolean')) return false;
    if (find(choices, 'array')) return [];
    const [only] = choices;
    if (choices.length !== 1 || only?.type !== 'object' || this.inventing.has(only)) {
      return undefined;
    }
    this.inventing.add(only);
    const object = this.fromObject({}, choices);
    this.inventing.delete(only);
    return object;
  }

  private fromText(text: string, choices: Choice[], isRequired: boolean): unknown {
    if (text === '') return fromBlank(choices, isRequired);
    if (choices.some((choice) => takesText(choice, text))) return text;
    if (text.trim() === '') return fromBlank(choices, isRequired);
    const [list, object] = [find(choices, 'array'), find(choices, 'object')];
    if (text === 'null' && (list ?? object) && find(choices, 'null')) return null;
    return (
      (find(choices, 'number') && toNumber(text)) ??
      (find(choices, 'boolean') && toBoolean(text)) ??
      (object && this.json.read(text, '{')) ??
      (list && (this.json.read(text, '[') ?? this.fromList([text], [list], isRequired))) ??
      text
    );
  }

  private fromList(values: unknown[], choices: Choice[], isRequired: boolean): unknown {
    const list = find(choices, 'array');
    if (list) {
      const items = values.map((value, index) =>
        this.convertSent(value, this.expectations.ofItem(list, index), true),
      );
      return list.prefixItems ? items : items.filter((item) => item !== undefined);
    }
    // A hidden input stands before its checkbox.
    if (find(choices, 'boolean')) return this.convertSent(values.at(-1), choices, isRequired);
    // Ids that happen to be 0 to n - 1 were taken for indexes.
    const isRecordOfIds = isRecord(find(choices, 'object')?.additionalProperties);
    return isRecordOfIds ? this.fromObject(Object.fromEntries(values.entries()), choices) : values;
  }

  private fromObject(object: Record<string, unknown>, choices: Choice[]): unknown {
    const choice = this.bestObjectChoice(object, choices);
    if (!choice) {
      // Indexes with gaps may be ids, or tie a row to its file, so they are not closed up.
      const isOneItem =
        find(choices, 'array') && !Object.keys(object).some((key) => /^\d+$/.test(key));
      return isOneItem ? this.fromList([object], choices, true) : object;
    }
    const { required = [] } = choice;
    const result = createRecord<unknown>();
    for (const key of new Set([...Object.keys(object), ...required])) {
      const sent = Object.hasOwn(object, key) ? object[key] : undefined;
      const expected = this.expectations.ofProperty(choice, key);
      const value = expected ? this.convert(sent, expected, required.includes(key)) : sent;
      if (value !== undefined) result[key] = value;
    }
    return result;
  }

  /** Of a union, the one whose constants agree and that knows the most of the keys. */
  private bestObjectChoice(object: Record<string, unknown>, choices: Choice[]): Choice | undefined {
    const objects = choices.filter(({ type }) => type === 'object');
    if (objects.length < 2) return objects[0];
    const scores = objects.map((choice) => {
      let score = 0;
      for (const key of Object.keys(choice.properties ?? {})) {
        const expected = this.expectations.ofProperty(choice, key) ?? [];
        const allowed = expected.map(allowedValues);
        const isConstant = allowed.length > 0 && !allowed.includes(undefined);
        if (!isConstant) score += Object.hasOwn(object, key) ? 1 : 0;
        else {
          const value = this.convert(
            object[key],
            expected,
            choice.required?.includes(key) ?? false,
          );
          if (value !== undefined) score += allowed.flat().includes(value) ? 1 : -Infinity;
        }
      }
      return score;
    });
    return objects[scores.indexOf(Math.max(...scores))];
  }
}

function find(choices: Choice[], type: string): Choice | undefined {
  return choices.find((choice) => choice.type === type);
}

function takesText(choice: Choice, text: string): boolean {
  if (choice.type !== 'string') return choice.type === 'any';
  return allowedValues(choice)?.includes(text) ?? true;
}

function fromBlank(choices: Choice[], isRequired: boolean): '' | null | undefined {
  const isNullable = find(choices, 'null') !== undefined;
  // Absent, a required text with only a greatest length would be refused, although '' fits it.
  const mustStay = isRequired && !isNullable;
  const keepsBlank = choices.some(
    (choice) =>
      choice.type === 'string' &&
      [choice.minLength, choice.pattern, choice.format].every((limit) => !limit) &&
      (allowedValues(choice)?.includes('') ?? true) &&
      (choice.maxLength === undefined || mustStay),
  );
  if (keepsBlank) return '';
  return isNullable ? null : undefined;
}
