import { MultipartError, quote } from '../errors';
import { bareName, createRecord, type Grouping } from './grouping';

export const MAX_NESTING = 10;

/** Each node remembers the name that made it, to report a conflict with. */
type Node<Value> = (List<Value> | Branch<Value>) & {
  name: string;
  /** Its value in the last result, if nothing has been added under it since. */
  built: unknown;
};

interface List<Value> {
  is: 'list';
  items: (Node<Value> | Leaf<Value>)[];
  isArray: boolean;
}

interface Branch<Value> {
  is: 'branch';
  children: Map<string, Node<Value>>;
}

interface Leaf<Value> {
  is: 'leaf';
  value: Value;
}

/** Expands `a[b]`, `a[]` and `a[0][b]` into objects and arrays. */
export class NestedGrouping<Value> implements Grouping<Value> {
  private readonly root = new Map<string, Node<Value>>();

  add(name: string, value: Value): void {
    const [first, ...keys] = splitName(name);
    this.root.set(first, insert(this.root.get(first), keys, name, value));
  }

  result(): Record<string, unknown> {
    return toRecord(this.root);
  }
}

/** Where a name's value lies in the fields, as a schema's issue would give it. */
export function pathOf(name: string, nested: boolean): (string | number)[] {
  const isTooDeep = name.split('][', MAX_NESTING + 1).length > MAX_NESTING;
  if (!nested || isTooDeep) return [bareName(name)];
  const [first, ...keys] = splitName(bareName(name));
  return [first, ...keys.map((key) => (isIndex(key) ? Number(key) : key))];
}

/** A name whose brackets do not pair up is a plain name. */
function splitName(name: string): [string, ...string[]] {
  const open = name.indexOf('[');
  if (open < 1 || !name.endsWith(']')) return [name];
  const keys = name.slice(open + 1, -1).split('][', MAX_NESTING + 1);
  if (keys.some((key) => key.includes('[') || key.includes(']'))) return [name];
  if (keys.length > MAX_NESTING) throw nestedTooDeep(name);

  return [name.slice(0, open), ...keys];
}

function insert<Value>(
  existing: Node<Value> | undefined,
  [key, ...rest]: string[],
  name: string,
  value: Value,
): Node<Value> {
  if (existing) existing.built = undefined;
  if (key) {
    const node = existing ?? {
      is: 'branch',
      name,
      built: undefined,
      children: new Map<string, Node<Value>>(),
    };
    if (node.is !== 'branch') throw nameConflict(node.name, name);
    node.children.set(key, insert(node.children.get(key), rest, name, value));
    return node;
  }
  const node = existing ?? { is: 'list', name, built: undefined, items: [], isArray: false };
  if (node.is !== 'list') throw nameConflict(node.name, name);
  node.isArray ||= key === '' || node.items.length > 0;
  node.items.push(rest.length > 0 ? insert(undefined, rest, name, value) : { is: 'leaf', value });
  return node;
}

function toValue<Value>(node: Node<Value> | Leaf<Value>): unknown {
  return node.is === 'leaf' ? node.value : (node.built ??= build(node));
}

function build<Value>(node: Node<Value>): unknown {
  if (node.is === 'list') {
    const values = node.items.map(toValue);
    return node.isArray ? values : values[0];
  }
  // Only keys that are exactly 0 to n - 1 make an array: others may be ids, and must not be lost.
  if (!node.children.has('0')) return toRecord(node.children);
  const inOrder = Array.from(node.children, (_, index) => node.children.get(String(index)));
  return inOrder.every((child) => child !== undefined)
    ? inOrder.map(toValue)
    : toRecord(node.children);
}

function toRecord<Value>(children: Map<string, Node<Value>>): Record<string, unknown> {
  const record = createRecord<unknown>();
  for (const [key, child] of children) record[key] = toValue(child);
  return record;
}

export function isIndex(key: string): boolean {
  return /^(?:0|[1-9]\d{0,8})$/.test(key);
}

export function nestedTooDeep(name: string): MultipartError {
  const message = `The name ${quote(name)} is nested deeper than the limit of ${MAX_NESTING} levels.`;
  return invalidField(name, message, MAX_NESTING);
}

export function nameConflict(earlier: string, name: string): MultipartError {
  return invalidField(name, `The names ${quote(earlier)} and ${quote(name)} conflict. Rename one.`);
}

export function invalidField(fieldName: string, message: string, limit?: number): MultipartError {
  const issues = [{ path: [fieldName], message }];
  return new MultipartError('INVALID_FORM', message, { fieldName, issues, limit });
}
