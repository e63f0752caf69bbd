import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { aSize, aString, checkOptions } from '../../checks/option-checks';
import { ByteCollector } from '../../parser/byte-collector';
import { RequestAllowance } from '../request-allowance';
import type { Storage, StorageEntry } from '../storage';
import { TempFile } from './temp-file';

/** The options of {@link tempStorage}. */
export interface TempOptions {
  /** Where temporary files go. It is made if it is missing. Default: the system's. */
  directory?: string;
  /** How much of one request's files stays in memory. Default `'1mb'`. */
  threshold?: number | string;
}

/**
 * Keeps files in memory up to a threshold, and beyond it in private temporary files. These go when
 * the response is over, or on `form.dispose()`. To keep one, call `file.saveTo()`.
 */
export function tempStorage(options: TempOptions = {}): Storage {
  const given = checkOptions(options, { directory: aString, threshold: aSize }, 'tempStorage()');
  const directory = resolve(given.directory ?? tmpdir());
  const budget = new RequestAllowance(given.threshold ?? 1024 * 1024);

  return {
    open(_file, { signal }): StorageEntry {
      const file = new TempFile(directory);
      return {
        async write(content) {
          const room = budget.roomFor(signal);
          const collector = new ByteCollector();
          for await (const chunk of content.iterator({ destroyOnReturn: false })) {
            collector.add(chunk as Buffer);
            file.sizeInMemory = collector.size;
            if (collector.size > room) break;
          }
          if (collector.size > room) {
            await file.spill(collector.take(), content);
          } else {
            budget.spend(signal, collector.size);
            file.data = collector.take();
          }
          return {};
        },
        remove: () => file.remove(),
        read: () => file.read(),
        temporary: file,
      };
    },
  };
}
