const CLOSING_BRACKET = 0x5d;

/** Arranges values by their field names. */
export interface Grouping<Value> {
  add(name: string, value: Value): void;
  result(): object;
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
export class FlatGrouping<Value> implements Grouping<Value> {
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
}
