import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { ByteCollector } from '../../bytes/byte-collector';
import { MemoryContent } from '../../bytes/memory-content';
import { aSize, aString, checkOptions } from '../../checks/option-checks';
import { concurrentStorage, perRequest, scopeOf, withHints } from '../internals';
import type { Storage, StorageEntry } from '../storage';
import { TempFile } from './temp-file';

/** The options of {@link tempStorage}. */
export interface TempOptions {
  /**
   * The folder for temporary files. It is created if it is missing.
   * @default os.tmpdir()
   */
  directory?: string;
  /**
   * How many bytes of one request's files stay in memory.
   * @default '1mb'
   */
  threshold?: number | string;
}

declare const MAY_BE_ON_DISK: unique symbol;

/** Marks the files of `tempStorage` in the types. Nothing is added at run time. */
export type TempMembers = object & { readonly [MAY_BE_ON_DISK]?: true };

const CONCURRENCY = 16;

/**
 * Keeps files in memory up to a threshold, and the rest in private temporary files. These are
 * removed when the response has ended, or on `form.dispose()`. To keep one, call `file.saveTo()`.
 *
 * @example
 * app.post('/import', multipart({ limit: '2gb', storage: tempStorage() }));
 */
export function tempStorage(options: TempOptions = {}): Storage<TempMembers> {
  const given = checkOptions(options, { directory: aString, threshold: aSize }, 'tempStorage()');
  const directory = resolve(given.directory ?? tmpdir());
  const memoryOf = perRequest(() => ({ free: given.threshold ?? 1024 * 1024 }));

  return concurrentStorage(CONCURRENCY, (_file, context): StorageEntry => {
    const file = new TempFile(directory);
    const memory = memoryOf(context);
    scopeOf(context).temporaryFiles.push(file);
    return {
      async write(content) {
        const collector = new ByteCollector();
        for await (const chunk of content.iterator({
          destroyOnReturn: false,
        }) as AsyncIterable<Buffer>) {
          collector.add(chunk);
          file.sizeInMemory = collector.size;
          if ((memory.free -= chunk.length) < 0) break;
        }
        if (memory.free < 0) {
          memory.free += collector.size;
          await file.spill(collector.take(), content);
        } else {
          file.inMemory = new MemoryContent(collector.takePieces(), file.sizeInMemory);
        }
        return {};
      },
      remove: () => file.remove(),
      read: withHints(() => file.read(), {
        temporary: file,
        openBlob: (until) => file.openBlob(until),
      }),
    };
  });
}
