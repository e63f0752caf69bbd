const PROBE = Symbol('partwise');

/**
 * Express swaps each request's prototype, after which V8 builds a new hidden class for every
 * property that is added, and misses its caches on each. Deleting a property makes the request a
 * plain hash table. Without this, a small form takes 30% more CPU.
 */
export function useDictionaryMode(req: object): void {
  (req as { [PROBE]?: undefined })[PROBE] = undefined;
  Reflect.deleteProperty(req, PROBE);
}
