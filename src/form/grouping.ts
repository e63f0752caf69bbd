const CLOSING_BRACKET = 0x5d;

/** Arranges values by their field names. */
export interface Grouping<Value> {
  add(name: string, value: Value): void;
  result(): object;
}

export interface FieldGrouping<Value> extends Grouping<Value> {
  /** Like `result`, but values that are added later do not change it. */
  snapshot(): object;
}

/** The name without a final `[]`. */
export function bareName(name: string): string {
  const isList = name.charCodeAt(name.length - 1) === CLOSING_BRACKET && name.endsWith('[]');
  return isList ? name.slice(0, -2) : name;
}

/** Without a prototype, names such as `__proto__` are ordinary keys. */
export function createRecord<Value>(): Record<string, Value> {
  return Object.create(null) as Record<string, Value>;
}

/** One value under each name, or an array if the name repeats or ends in `[]`. */
export class FlatGrouping<Value> implements FieldGrouping<Value> {
  private readonly values = createRecord<Value | Value[]>();

  add(name: string, value: Value): void {
    const key = bareName(name);
    const earlier = this.values[key];
    if (earlier === undefined) this.values[key] = key.length === name.length ? value : [value];
    else if (Array.isArray(earlier)) earlier.push(value);
    else this.values[key] = [earlier, value];
  }

  result(): Record<string, Value | Value[]> {
    return this.values;
  }

  snapshot(): Record<string, Value | Value[]> {
    const copy = createRecord<Value | Value[]>();
    for (const [name, value] of Object.entries(this.values)) {
      copy[name] = Array.isArray(value) ? [...value] : value;
    }
    return copy;
  }
}
