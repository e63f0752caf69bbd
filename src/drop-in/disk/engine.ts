import { mkdirSync } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import type { Request } from 'express';
import { warnOfLeftover } from '../../errors';
import { randomName } from '../../platform/file-system';
import { NewFolders } from '../../storage/disk/folders';
import { namedEntry } from '../../storage/disk/named-entry';
import { randomEntry } from '../../storage/disk/random-entry';
import { callEngine } from '../../storage/multer/call-engine';
import type { StorageEntry } from '../../storage/storage';
import { DiskChanges } from './changes';
import { MulterError } from '../errors';
import type { DiskStorageOptions, File, StorageEngine } from '../types';

type Naming = (
  req: Request,
  file: File,
  callback: (error: unknown, name?: string) => void,
) => unknown;
type Callback = (error?: unknown, info?: Partial<File>) => void;

const always =
  (name: string): Naming =>
  (_req, _file, callback) =>
    callback(null, name);
const randomFilename: Naming = (_req, _file, callback) => callback(null, randomName());

/**
 * Writes each file under a hidden name, and renames it when it is complete.
 *
 * @example
 * const upload = multer({ storage: multer.diskStorage({ destination: 'uploads' }) });
 */
export function diskStorage(options?: DiskStorageOptions): StorageEngine {
  return new DiskStorage(options ?? {});
}

/** Whether this is a disk engine that nobody has wrapped, and whose names cannot clash. */
export function hasRandomNames(engine: StorageEngine): boolean {
  const isWrapped = engine._handleFile !== DiskStorage.prototype._handleFile;
  return engine instanceof DiskStorage && !isWrapped && engine.getFilename === randomFilename;
}

/** Its members have multer's names, because apps that wrap the engine use them. */
class DiskStorage implements StorageEngine {
  getDestination: Naming;
  getFilename: Naming;
  flush: boolean;

  constructor(options: DiskStorageOptions) {
    const { destination = tmpdir(), filename } = options as Record<
      string,
      Naming | string | undefined
    >;
    if (typeof destination === 'string') {
      mkdirSync(destination, { recursive: true });
      this.getDestination = always(destination);
    } else this.getDestination = destination;
    this.getFilename = (filename as Naming | undefined) ?? randomFilename;
    this.flush = Boolean(options.flush);
  }

  /** No await comes between the callbacks, so that they see the same `req.body` as under multer. */
  _handleFile(req: Request, file: File, callback: Callback): void {
    const { clock } = DiskChanges.of(req);
    const ask = (naming: Naming, use: (name: string) => void): void => {
      callEngine<string>((done) =>
        naming.call(this, req, file, (error, name) => (error ? done(error) : use(name as string))),
      ).catch(callback);
    };
    ask(this.getDestination, (destination) => {
      const askFilename = (): void => {
        ask(this.getFilename, (filename) => {
          this.store(req, file, destination, filename).then(
            (info) => callback(null, info),
            callback,
          );
        });
      };
      if (this.getFilename === randomFilename) askFilename();
      else void clock.inTurn(askFilename);
    });
  }

  _removeFile(req: Request, file: Partial<File>, callback: (error: Error | null) => void): void {
    const remove = async (path = ''): Promise<void> => {
      if (!(await DiskChanges.of(req).undo(resolve(path)))) await unlink(path);
    };
    remove(file.path).then(() => callback(null), callback);
    delete file.destination;
    delete file.filename;
    delete file.path;
  }

  private async store(
    req: Request,
    file: File,
    destination: string,
    filename: string,
  ): Promise<Partial<File>> {
    const path = join(destination, filename);
    const absolute = resolve(path);
    const content: Readable & { truncated?: boolean } = file.stream;
    if (content.destroyed) throw new MulterError('STREAM_DESTROYED');
    const changes = DiskChanges.of(req);
    const entry = this.openEntry(absolute);
    let size = 0;
    content.pause().on('data', (chunk: Buffer | string) => (size += Buffer.byteLength(chunk)));

    const write = async (): Promise<void> => {
      await entry.write(content);
      // A wrapper's own stream does not say whether it was cut off.
      if (content.truncated ?? changes.state === 'failed') {
        throw new MulterError('STREAM_DESTROYED');
      }
      await entry.publish?.();
      if (changes.state === 'closed') await entry.commit?.();
    };
    const writing = write();
    file.path = path;
    changes.add(absolute, entry, content, writing);
    try {
      await writing;
    } catch (error) {
      rewordAsOpening(error, path);
      await entry.remove().catch(warnOfLeftover);
      throw error;
    }
    return { destination, filename, path, size };
  }

  private openEntry(path: string): StorageEntry {
    const settings = { directory: dirname(path), flush: this.flush, makesFolder: false };
    if (this.getFilename === randomFilename) return randomEntry(settings, basename(path));
    // `_removeFile` deletes the file even if the one before it is gone for good.
    return namedEntry(path, { ...settings, overwrite: true }, new NewFolders(), {
      isDiscarded: true,
    });
  }
}

/** multer opens the final path, so its errors name that and not a hidden file. */
function rewordAsOpening(error: unknown, path: string): void {
  const failure = error as Partial<NodeJS.ErrnoException>;
  if (failure.path === undefined) return;
  const message = failure.message?.replace(/, \w+ '.*/s, () => `, open '${path}'`);
  Object.assign(failure, { message, syscall: 'open', path });
  Reflect.deleteProperty(failure, 'dest');
}
