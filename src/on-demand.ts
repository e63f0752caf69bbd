/**
 * Loads code when it is first used, so that a cold start pays only for what it runs.
 * `load` calls `require` with a plain string, which bundlers follow.
 */
export function onDemand<Module>(load: () => Module): () => Module {
  let loaded: Module | undefined;
  return () => (loaded ??= load());
}
