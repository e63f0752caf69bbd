import { FREE_SIZE, type MemoryUse } from '../request/memory-budget';
import type { PartCollector } from './collecting/part-collector';
import type { OpenBody } from './open-body';
import type { StoredFiles } from './storing/stored-files';

/** Whether the body is known to be too small for the shared budget to count it. */
export function isSmall({ body, settings }: OpenBody): boolean {
  return settings.maxMemory === 'shared' && (body.expectedSize ?? Infinity) <= FREE_SIZE;
}

/** What a body counts toward `maxMemory`: all of it, unless its files go to a storage. */
export function memoryUseOf(
  { body, settings, context }: OpenBody,
  { limits }: PartCollector,
  stored: StoredFiles | undefined,
): MemoryUse {
  const rawCopies = settings.keepRawBody ? 1 : 0;
  const size = body.expectedSize ?? settings.limit;
  const most = size * (1 + rawCopies);
  const parsed = (): number =>
    stored ? context.counters.headerCost + limits.textSoFar + stored.sizeInMemory : body.size;
  const mostCopied = !stored && settings.coercion?.hasFilePlace ? size : 0;
  return {
    most: () => most + mostCopied + body.windowSize,
    held: () =>
      Math.min(parsed() + rawCopies * body.size, most) +
      context.counters.copiedSize +
      body.windowSize,
    willNeedMost: !stored && body.expectedSize !== undefined,
    copies: 1 + rawCopies,
  };
}
