import { isPlainObject } from '../../checks/guards';

/** A data property of a plain object or an array. */
interface Holder {
  container: object;
  key: PropertyKey;
  isWritable: boolean;
}

/**
 * Swaps values wherever they are in plain objects and arrays, and returns the root. A container that
 * cannot be changed is copied. No getter is called.
 */
export function replaceValues(root: unknown, replacements: ReadonlyMap<unknown, unknown>): unknown {
  const holders = findHolders(root, replacements);
  const changed = new Map(replacements);
  const copied = new Set<object>();
  // This also visits the copies that it adds, whose own holders must change in turn.
  for (const [old, value] of changed) {
    for (const { container, key, isWritable } of holders.get(old) ?? []) {
      if (isWritable) Reflect.set(container, key, value);
      else if (!copied.has(container)) {
        copied.add(container);
        changed.set(container, emptyLike(container));
      }
    }
  }
  for (const container of copied) fill(changed.get(container) as object, container, changed);
  return changed.get(root) ?? root;
}

/** For each container and each wanted value, the properties that hold it. */
function findHolders(root: unknown, wanted: ReadonlyMap<unknown, unknown>): Map<unknown, Holder[]> {
  const holders = new Map<unknown, Holder[]>([[root, []]]);
  for (const container of holders.keys()) {
    if (!isContainer(container)) continue;
    for (const key of Reflect.ownKeys(container)) {
      const descriptor = Reflect.getOwnPropertyDescriptor(container, key);
      const value: unknown = descriptor?.value;
      if (!wanted.has(value) && !isContainer(value)) continue;
      const holder = { container, key, isWritable: descriptor?.writable === true };
      if (!holders.get(value)?.push(holder)) holders.set(value, [holder]);
    }
  }
  return holders;
}

/** `Array.prototype` is itself an array, and a subclass's prototype is not. */
function isContainer(value: unknown): value is object {
  return Array.isArray(value) ? Array.isArray(Object.getPrototypeOf(value)) : isPlainObject(value);
}

function emptyLike(container: object): object {
  const prototype = Object.getPrototypeOf(container) as object | null;
  return Array.isArray(container) ? [] : (Object.create(prototype) as object);
}

function fill(copy: object, original: object, changed: ReadonlyMap<unknown, unknown>): void {
  for (const key of Reflect.ownKeys(original)) {
    const descriptor = Reflect.getOwnPropertyDescriptor(original, key) ?? {};
    if (changed.has(descriptor.value)) descriptor.value = changed.get(descriptor.value);
    Object.defineProperty(copy, key, descriptor);
  }
  if (!Object.isExtensible(original)) Object.preventExtensions(copy);
}
