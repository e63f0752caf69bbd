import { MemoryBudget } from './memory-budget';

let shared: { budget: MemoryBudget | undefined } | undefined;

/** The budget of all requests that have no `maxMemory`. Undefined if the runtime reports no limit. */
export function sharedBudget(): MemoryBudget | undefined {
  if (!shared) {
    // Text can take three times its size on the heap, and a quarter of the heap still ran out.
    const size = Math.min(
      limitFrom(() => process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit) / 8,
      limitFrom(() => process.constrainedMemory()) / 4,
    );
    shared = { budget: size === Infinity ? undefined : new MemoryBudget(size) };
  }
  return shared.budget;
}

/** Runtimes such as workerd and Deno give 0 or nothing, or throw. */
function limitFrom(read: () => number): number {
  try {
    const limit = read();
    return limit > 0 ? limit : Infinity;
  } catch {
    return Infinity;
  }
}
