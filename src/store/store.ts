import type { File } from 'node:buffer';
import { hasMethods, isRecord } from '../checks/guards';
import { checkOptions, expecting } from '../checks/option-checks';
import { UploadedFile } from '../form/uploaded-file';
import { sentFieldsOf } from '../reading/sent-fields';
import { acceptAndPublish } from '../reading/storing/accept';
import { asStorage } from '../reading/storing/stored-file';
import { StoredFiles } from '../reading/storing/stored-files';
import { RequestLifetime } from '../request/lifetime';
import { hintsOf } from '../storage/internals';
import type { FileContext, Storage } from '../storage/storage';
import { findSources, type SourceFile } from './sources';

/** `Value`, with `Stored` in place of each file. */
type WithStored<Value, Stored> =
  Value extends Pick<File, 'size' | 'type' | 'text'>
    ? Stored
    : Value extends null | undefined
      ? Value
      : Value extends readonly (infer Item)[]
        ? number extends Value['length']
          ? WithStored<Item, Stored>[]
          : { [Index in keyof Value]: WithStored<Value[Index], Stored> }
        : Value extends object
          ? { [Key in keyof Value]: WithStored<Value[Key], Stored> }
          : never;

interface StoreResult<Files> {
  /** The stored files, in the shape in which they were given. */
  files: Files;
  /** Removes them all. It is safe to call twice. Rejects with `STORAGE_FAILED` if one could not be removed. */
  discard: () => Promise<void>;
}

const OPTIONS = { req: expecting<object>('a request', isRecord) };

/**
 * Copies files to a storage: all of them, or none. Afterwards they are yours, and only `discard()`
 * removes them.
 *
 * @param sources An object of `UploadedFile`s or web `File`s, which may be in arrays and objects.
 * @param options With `req`, the storage's callbacks get that request and its text fields.
 * @example
 * const { files } = await store(req.files, diskStorage({ directory: 'uploads' }), { req });
 */
export async function store<Sources extends object, Members extends object>(
  sources: Sources,
  storage: Storage<Members>,
  options: { req?: object } = {},
): Promise<StoreResult<WithStored<Sources, UploadedFile & Members>>> {
  const { req } = checkOptions(options, OPTIONS, 'store()');
  if (!hasMethods(storage, 'open')) {
    throw new TypeError(
      'store() takes what a storage function returns, such as diskStorage(options).',
    );
  }
  if (hintsOf(storage, 'open').isTemporary) throw temporaryTarget();
  const { copy, files } = findSources(sources);

  // It has a lifetime of its own, which the end of the request does not affect.
  const lifetime = new RequestLifetime({});
  const stored = lifetime.addResource(new StoredFiles(storage, lifetime));
  const context = { req, fields: sentFieldsOf(req), signal: lifetime.signal };
  try {
    for (const file of files) await write(file, stored, context, lifetime);
    await lifetime.unlessFailed(stored.allWritten());
    await acceptAndPublish(lifetime, stored);
    if (stored.scope.temporaryFiles.some(({ isReleased }) => !isReleased)) throw temporaryTarget();
  } catch (error) {
    await lifetime.reject(error);
    throw error;
  }
  return {
    files: copy as WithStored<Sources, UploadedFile & Members>,
    discard: stored.discard.bind(stored),
  };
}

async function write(
  source: SourceFile,
  stored: StoredFiles,
  context: FileContext<unknown>,
  lifetime: RequestLifetime,
): Promise<void> {
  const { info, hash, charset, fallback } = source;
  // An error surfaces when the stream is read.
  const stream = source.open().on('error', () => undefined);
  const chunks = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  let size = 0;
  const nextChunk = async (): Promise<Buffer | undefined> => {
    const { value } = await asStorage(info, () => chunks.next());
    size += value?.length ?? 0;
    return value;
  };
  stored.scope.maxFileSize = source.size;
  try {
    const writing = stored.store(
      info,
      context,
      nextChunk,
      (content) => new UploadedFile(info, { content, size, hash, charset, fallback }),
    );
    source.replaceWith(await lifetime.unlessFailed(writing));
  } finally {
    stream.destroy();
  }
}

function temporaryTarget(): TypeError {
  return new TypeError(
    'store() cannot use tempStorage(), whose files do not last. Use diskStorage() or another storage.',
  );
}
