import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';

const READABLE = { schema: ['memory', 'disk', 'named disk', 'temp', 'staged'], hook: ['multer'] };

/** Options with a check that reads the beginning of each file and stops. It notes errors that would be uncaught. */
export function checksOf({ traits, parts, random }, onUncaught) {
  const { reader, storage, fault, entry } = traits;
  const verdict = fault !== 'check rejects';
  const kinds = reader === 'pipe' ? [...READABLE.schema, ...READABLE.hook] : READABLE.schema;
  // The wrapper that makes a storage fail also hides its files from a schema.
  if (
    reader === 'none' ||
    entry === 'parts' ||
    fault === 'storage fails' ||
    !kinds.includes(storage)
  ) {
    return {};
  }

  if (reader === 'pipe') {
    const readFirstChunk = (file) =>
      once(file.stream().on('error', onUncaught).pipe(new PassThrough()), 'readable');
    return {
      validateForm: (form) => Promise.all(form.allFiles().map(readFirstChunk)).then(() => verdict),
    };
  }
  const check = async (file) => {
    await sleep(random(4));
    if (reader === 'slice') await file.slice(0, Math.ceil(file.size / 3)).text();
    else {
      // After `data`, the stream flows on, as it does under readline.
      const event = random(2) ? 'data' : 'readable';
      await once(Readable.fromWeb(file.stream()).on('error', onUncaught), event);
    }
    return verdict;
  };
  const shape = parts.map(({ name, isFile }) => [
    name,
    isFile ? z.file().refine(check) : z.string(),
  ]);
  return { schema: z.object(Object.fromEntries(shape)), coerce: true };
}
