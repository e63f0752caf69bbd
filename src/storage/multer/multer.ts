import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { hasMethods } from '../../checks/guards';
import type { FileInfo } from '../../form/file-info';
import { unlessMissing } from '../../platform/file-system';
import { concurrencyOf, concurrentStorage, perRequest } from '../internals';
import type { FileContext, Storage, StorageEntry } from '../storage';
import { type TempOptions, tempStorage } from '../temp/temp';
import { EngineRequest } from './engine-request';

/** A storage engine written for multer. */
export interface MulterEngine<Info> {
  /** Stores `file.stream`. */
  _handleFile(req: never, file: never, callback: (error?: unknown, info?: Info) => void): void;
  /** Removes what `_handleFile` stored. */
  _removeFile(req: never, file: never, callback: (error?: unknown) => void): void;
}

/** What {@link multerStorage} adds to a file: all that the engine reports, and that again as `info`. */
export type MulterFile<Info> = Omit<Info, keyof FileInfo | 'size' | 'stream'> & {
  /** The engine's report, with the members whose names a file already has, such as `filename`. */
  info: Info;
};

/**
 * Runs a multer storage engine. An engine publishes as it writes, so files wait in a
 * {@link tempStorage}, made from `options`, and reach it only once the request is accepted.
 */
export function multerStorage<Info extends object = Record<string, unknown>>(
  engine: MulterEngine<Info>,
  options?: TempOptions,
): Storage<MulterFile<Info>> {
  if (!hasMethods(engine, '_handleFile', '_removeFile')) {
    throw new TypeError('multerStorage() takes an engine with _handleFile and _removeFile.');
  }
  const staging = tempStorage(options);
  const requestOf = perRequest(() => new EngineRequest());
  return concurrentStorage(concurrencyOf(staging), async (file, context) =>
    multerEntry(engine, file, context, requestOf(context), await staging.open(file, context)),
  );
}

/** Engines for cloud services report one as `path`. */
const URL_START = /^[a-z][a-z\d+.-]+:\/\//i;

/** An engine's methods may be async, whatever their declared type. */
type LooseEngine<Info> = {
  [Name in keyof MulterEngine<Info>]: (...args: Parameters<MulterEngine<Info>[Name]>) => unknown;
};

function multerEntry<Info extends object>(
  engine: LooseEngine<Info>,
  file: FileInfo,
  context: FileContext<unknown>,
  request: EngineRequest,
  waiting: StorageEntry,
): StorageEntry<MulterFile<Info>> {
  const req = context.req as never;
  const engineFile: Record<string, unknown> = {
    fieldname: file.fieldName,
    originalname: file.filename,
    encoding: '7bit',
    mimetype: file.type,
  };
  let isStored = false;

  const read = (): Readable => {
    const { path, buffer } = engineFile;
    if (!isStored && waiting.read) return waiting.read();
    if (Buffer.isBuffer(buffer)) return Readable.from([buffer], { objectMode: false });
    if (typeof path === 'string' && !URL_START.test(path)) return createReadStream(path);
    throw new Error('A multer engine has this file. Use file.info to find it there.');
  };

  return {
    // An engine is the user's own, so it gets one file at a time.
    queueKey: 'engine',

    write: (content) => waiting.write(content) as Promise<MulterFile<Info>>,

    async publish() {
      const stream = read();
      const restore = request.lend(context, engineFile);
      try {
        const info = await callEngine<Info>((callback) => {
          const value = stream.on('error', callback);
          Object.defineProperty(engineFile, 'stream', {
            value,
            writable: true,
            configurable: true,
          });
          return engine._handleFile(req, engineFile as never, callback);
        });
        isStored = true;
        Object.assign(engineFile, info);
        return { ...info, info } as unknown as MulterFile<Info>;
      } finally {
        restore();
        stream.destroy();
      }
    },

    amendBody: (body, isValidated) => request.amendBody(body, isValidated),

    commit: () => waiting.remove(),

    async remove() {
      await waiting.remove();
      // multer's disk engine sets `path` before it writes, which tells of a partial file.
      if (!isStored && engineFile.path === undefined) return;
      await unlessMissing(
        callEngine((callback) => engine._removeFile(req, engineFile as never, callback)),
      );
    },

    read,
  };
}

/** Waits for an engine's callback. An async engine that rejects never calls it. */
function callEngine<Result>(
  start: (callback: (error?: unknown, result?: Result) => void) => unknown,
): Promise<Result | undefined> {
  return new Promise((resolve, reject: (error: Error) => void) => {
    const returned = start((error, result) => {
      if (error) reject(error as Error);
      else resolve(result);
    });
    Promise.resolve(returned).catch(reject);
  });
}
