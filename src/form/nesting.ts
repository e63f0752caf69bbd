import { MultipartError, quote, truncate, withCause } from '../errors';
import { bareName, createRecord, type FieldGrouping } from './grouping';

export const MAX_NESTING = 10;

interface NodeBase {
  /** The name that created the node, for the message about a conflict. */
  readonly name: string;
  /** How many snapshots had been taken when its values were last copied. */
  version: number;
}

/** The values that were sent under one name, or under `name[]`. */
interface List extends NodeBase {
  readonly is: 'list';
  items: unknown[];
  isArray: boolean;
}

/**
 * Values under keys. They are kept both as an object and as an array, because a later key can
 * change which one is the result.
 */
interface Branch extends NodeBase {
  readonly is: 'branch';
  readonly children: Map<string, Node>;
  record: Record<string, unknown>;
  /** The values under 0, 1, 2 and so on, up to the first gap. */
  items: unknown[];
}

type Node = List | Branch;

/** Expands `a[b]`, `a[]` and `a[0][b]` into objects and arrays. Snapshots are copy-on-write. */
export class NestedGrouping<Value> implements FieldGrouping<Value> {
  private version = 0;
  private readonly root = this.createBranch('');

  add(name: string, value: Value): void {
    this.addToBranch(this.root, splitName(name), name, value);
  }

  result(): Record<string, unknown> {
    return this.root.record;
  }

  snapshot(): Record<string, unknown> {
    this.version++;
    return this.root.record;
  }

  private insert(existing: Node | undefined, keys: string[], name: string, value: Value): Node {
    const node = existing ?? (keys[0] ? this.createBranch(name) : this.createList(name));
    if (node.is !== (keys[0] ? 'branch' : 'list')) throw nameConflict(node.name, name);
    if (node.is === 'branch') this.addToBranch(node, keys, name, value);
    else this.addToList(node, keys, name, value);
    return node;
  }

  private addToBranch(
    branch: Branch,
    [key = '', ...rest]: string[],
    name: string,
    value: Value,
  ): void {
    const child = this.insert(branch.children.get(key), rest, name, value);
    this.copyIfShared(branch);
    const { children, record, items } = branch;
    children.set(key, child);
    record[key] = valueOf(child);
    if (!isIndex(key)) return;
    if (Number(key) < items.length) items[Number(key)] = record[key];
    while (items.length in record) items.push(record[items.length]);
  }

  private addToList(list: List, [key, ...rest]: string[], name: string, value: Value): void {
    this.copyIfShared(list);
    list.isArray ||= key === '' || list.items.length > 0;
    list.items.push(rest.length > 0 ? valueOf(this.insert(undefined, rest, name, value)) : value);
  }

  private copyIfShared(node: Node): void {
    if (node.version === this.version) return;
    node.version = this.version;
    node.items = [...node.items];
    if (node.is === 'branch') node.record = Object.assign(createRecord(), node.record);
  }

  private createList(name: string): List {
    return { is: 'list', name, version: this.version, items: [], isArray: false };
  }

  private createBranch(name: string): Branch {
    const { version } = this;
    return { is: 'branch', name, version, children: new Map(), record: createRecord(), items: [] };
  }
}

function valueOf(node: Node): unknown {
  if (node.is === 'list') return node.isArray ? node.items : node.items[0];
  // Only keys that are exactly 0 to n - 1 make an array: others may be ids, and must not be lost.
  return node.items.length === node.children.size ? node.items : node.record;
}

/** Converts a field name to the path that a validator's issue would have for it. */
export function pathOf(name: string, nested: boolean): (string | number)[] {
  const isTooDeep = name.split('][', MAX_NESTING + 1).length > MAX_NESTING;
  if (!nested || isTooDeep) return [bareName(name)];
  const [first, ...keys] = splitName(bareName(name));
  return [first, ...keys.map((key) => (isIndex(key) ? Number(key) : key))];
}

/** Reads a name as `nested` does, but never throws. */
export function nestedKeysOf(name: string): string[] {
  const open = name.indexOf('[');
  const keys = bracketKeys(name, open);
  return keys && keys.length <= MAX_NESTING ? [name.slice(0, open), ...keys] : [name];
}

function splitName(name: string): [string, ...string[]] {
  const open = name.indexOf('[');
  const keys = bracketKeys(name, open);
  if (!keys) return [name];
  if (keys.length > MAX_NESTING) throw nestedTooDeep(name);

  return [name.slice(0, open), ...keys];
}

/** The keys in brackets from index `open` on. Undefined if the brackets do not pair up. */
export function bracketKeys(name: string, open: number): string[] | undefined {
  if (open < 1 || !name.endsWith(']')) return undefined;
  const keys = name.slice(open + 1, -1).split('][', MAX_NESTING + 1);
  return keys.some((key) => key.includes('[') || key.includes(']')) ? undefined : keys;
}

/** An own member of an object or array. Fit for `path.reduce`. */
export function memberOf(value: unknown, key: string | number): unknown {
  const isThere = typeof value === 'object' && value !== null && Object.hasOwn(value, key);
  return isThere ? Reflect.get(value, key) : undefined;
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
  const issues = [withCause({ path: [truncate(fieldName, 1024)], message }, () => error)];
  const error: MultipartError = new MultipartError('INVALID_FORM', message, {
    fieldName,
    issues,
    limit,
  });
  return error;
}
