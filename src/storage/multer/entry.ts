// Runs a multer engine as a storage entry. `write` stages the file in a temporary storage, and
// `publish` gives it to the engine. An engine may overwrite files and report any `path`, so
// `remove` first checks that the file is still this request's, and `read` checks its hash.
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { isRecord } from '../../checks/guards';
import { MultipartError } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import { unlessMissing } from '../../platform/file-system';
import { watchProgress } from '../../platform/stream-events';
import { perRequest, scopeOf, withHints } from '../internals';
import { CallbackFailure } from '../naming';
import { type FileIdentity, identify, isUnchanged, statsAt } from '../own-file';
import type { SharedByName } from '../shared-by-name';
import type { FileContext, StorageEntry } from '../storage';
import { callEngine } from './call-engine';
import { ContentDigest, notReadable } from './content-digest';
import type { EngineRequest } from './engine-request';
import { NameClock } from './name-clock';
import { describeClash, locationOf, Locations } from './locations';

/** A storage engine written for multer. */
export interface MulterEngine<Info> {
  /** Stores `file.stream`. */
  _handleFile(req: never, file: never, callback: (error?: unknown, info?: Info) => void): void;
  /** Removes what `_handleFile` stored. */
  _removeFile(req: never, file: never, callback: (error?: unknown) => void): void;
}

/** What {@link multerStorage} adds to a file: all that the engine reports, and that again as `info`. */
export type MulterFile<Info> = Omit<Info, keyof FileInfo | 'size' | 'stream'> & {
  /**
   * Everything that the engine reported, including members such as `filename` that a file already
   * has.
   */
  info: Info;
};

/** Which request last stored a file in one location. Engines overwrite without asking. */
export interface Ownership {
  latest: symbol | undefined;
}

/** Some engines for cloud services report a URL as `path`. */
const URL_START = /^[a-z][a-z\d+.-]+:\/\//i;

/** All engines of a request share these, because two may write to the same folder or bucket. */
const namingOf = perRequest(() => ({ clock: new NameClock(), locations: new Locations() }));

/** An engine's methods may be async, whatever their declared type. */
type LooseEngine<Info> = {
  [Name in keyof MulterEngine<Info>]: (...args: Parameters<MulterEngine<Info>[Name]>) => unknown;
};

export function multerEntry<Info extends object>(
  engine: LooseEngine<Info>,
  owners: SharedByName<Ownership>,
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

  const digest = new ContentDigest();
  let isStored = false;
  let ownership: Ownership | undefined;
  let localFile: FileIdentity | undefined;

  const read = (): Readable => {
    const { path, buffer } = engineFile;
    if (!isStored && waiting.read) return waiting.read();
    if (Buffer.isBuffer(buffer)) return Readable.from([buffer], { objectMode: false });
    if (typeof path === 'string' && !URL_START.test(path)) return digest.readVerified(path);
    throw notReadable();
  };

  async function rememberLocation(): Promise<void> {
    const { path } = engineFile;
    const location = locationOf(engineFile);
    if (location === undefined) return;
    ownership = owners.get(location);
    ownership.latest = request.id;
    if (typeof path !== 'string') return;
    const stats = await statsAt(path).catch(() => undefined);
    if (stats?.size === BigInt(digest.size)) localFile = await identify(resolve(path), stats);
  }

  async function wasReplaced(): Promise<boolean> {
    if (ownership && ownership.latest !== request.id) return true;
    const found = localFile && (await statsAt(localFile.path));
    return localFile !== undefined && found !== undefined && !isUnchanged(localFile, found);
  }

  const entry: StorageEntry<MulterFile<Info>> = {
    write: (content) => waiting.write(digest.observe(content)) as Promise<MulterFile<Info>>,

    async publish() {
      const { clock, locations } = namingOf(context);
      const endTurn = await clock.takeTurn();
      clock.noteCall();
      endTurn();
      const stream = read();
      watchProgress(stream, () => scopeOf(context).noteProgress());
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
        await rememberLocation();
        if (!locations.add(engineFile, digest.fingerprint)) {
          const { fieldName, filename } = file;
          throw new MultipartError('STORAGE_FAILED', describeClash(filename), {
            fieldName,
            filename,
          });
        }
        return { ...info, info } as unknown as MulterFile<Info>;
      } catch (cause) {
        const isUnread = stream.readableFlowing === null && !stream.readableDidRead;
        throw isUnread && isApplicationError(cause) ? new CallbackFailure('', { cause }) : cause;
      } finally {
        clock.noteCall();
        restore();
        stream.destroy();
      }
    },

    commit: () => waiting.remove(),

    async remove() {
      await waiting.remove();
      // multer's disk engine sets `path` before it writes, so a `path` means that a partial file
      // may exist.
      if (!isStored && engineFile.path === undefined) return;
      if (await wasReplaced()) return;
      const members = { ...engineFile };
      try {
        await unlessMissing(
          callEngine((callback) => engine._removeFile(req, engineFile as never, callback)),
        );
      } finally {
        // multer's disk engine deletes `path` from the object, and a retry needs it.
        Object.assign(engineFile, members);
      }
    },

    read,
  };
  // An engine is the user's own code, so it gets one file at a time.
  return withHints(entry, { queueKey: 'engine' });
}

/** An HTTP client's error has a `status` too, but also the call or the response that it came from. */
function isApplicationError(error: unknown): boolean {
  if (!isRecord(error) || typeof error.status !== 'number') return false;
  return !(
    '$metadata' in error ||
    'config' in error ||
    (isRecord(error.response) && 'headers' in error.response)
  );
}
