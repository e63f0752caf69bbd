import { mkdirSync } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Request } from 'express';
import { randomName } from '../../platform/file-system';
import { callGuarded } from '../call-guarded';
import { MulterError } from '../errors';
import type { DiskStorageOptions, File, StorageEngine } from '../types';
import { DiskChanges } from './changes';
import type { Content } from './file-write';
import { takeName, takeRandomName } from './take-name';

type Naming = (
  req: Request,
  file: File,
  callback: (error: unknown, name?: string) => void,
) => unknown;
type Callback = (error?: unknown, info?: Partial<File>) => void;

const ALREADY_FLOWING =
  'The beginning of the file was read before the disk engine had a name for it. Pause file.stream until then.';

const always =
  (name: string): Naming =>
  (_req, _file, callback) =>
    callback(null, name);
const randomFilename: Naming = (_req, _file, callback) => callback(null, randomName());

/**
 * Writes each file to the disk. A file that it replaces comes back if the request fails.
 *
 * @example
 * const upload = multer({ storage: multer.diskStorage({ destination: 'uploads' }) });
 */
export function diskStorage(options?: DiskStorageOptions): StorageEngine {
  return new DiskStorage(options ?? {});
}

/** How a disk engine names its files. Undefined for another engine, or one that is wrapped. */
export function namingOf(engine: StorageEngine): 'random' | 'callback' | undefined {
  if (!(engine instanceof DiskStorage) || engine._handleFile !== handleFile) return undefined;
  return engine.getFilename === randomFilename ? 'random' : 'callback';
}

/** Its members have multer's names, because apps that wrap the engine use them. */
class DiskStorage implements StorageEngine {
  getDestination: Naming;
  getFilename: Naming;
  flush: boolean;

  constructor(options: DiskStorageOptions) {
    const { destination, filename } = options as Record<string, Naming | string | null>;
    if (typeof destination === 'string') {
      mkdirSync(destination, { recursive: true });
      this.getDestination = always(destination);
    } else this.getDestination = destination || always(tmpdir());
    this.getFilename = (filename as Naming | null) || randomFilename;
    this.flush = Boolean(options.flush);
  }

  /** No await comes between the callbacks, so that they see the same `req.body` as under multer. */
  _handleFile(req: Request, file: File, callback: Callback): void {
    const { spacing } = DiskChanges.of(req);
    let hasFailed = false;
    const fail = (error: unknown): void => {
      if (!hasFailed) callback(error);
      hasFailed = true;
    };
    // An app may call back twice. An error always counts, but only the first name does.
    const ask = (naming: Naming, use: (name: string) => void): void => {
      let isAnswered = false;
      const onAnswer = (error: unknown, name?: string): void => {
        if (error) fail(error);
        if (isAnswered || hasFailed) return;
        isAnswered = true;
        use(name as string);
      };
      callGuarded(() => naming.call(this, req, file, onAnswer), fail);
    };
    ask(this.getDestination, (destination) => {
      const askFilename = (): void => {
        const askedAt = Date.now();
        ask(this.getFilename, (filename) => {
          if (typeof filename === 'string') spacing?.onNamed(file, filename, askedAt);
          this.store(req, file, destination, filename).then((info) => callback(null, info), fail);
        });
      };
      if (spacing) spacing.beforeFilename(file.stream, askFilename);
      else askFilename();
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
    const content: Content = file.stream;
    const changes = DiskChanges.of(req);
    const isEmpty = content.readableEnded && !content.readableDidRead;
    if (hasFlowed(content)) throw new Error(ALREADY_FLOWING);
    if ((content.destroyed && !isEmpty) || changes.state === 'undone') {
      throw new MulterError('STREAM_DESTROYED');
    }
    try {
      const isRandom = this.getFilename === randomFilename;
      const target = isRandom ? takeRandomName(absolute) : takeName(absolute, changes.realFolders);
      file.path = path;
      const settings = { path: absolute, originalname: file.originalname, flush: this.flush };
      return { destination, filename, path, size: await changes.write(target, content, settings) };
    } catch (error) {
      rewordAsOpening(error, path);
      throw error;
    }
  }
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- only compared, since apps patch the prototype
const handleFile = DiskStorage.prototype._handleFile;

/** Whether another reader has taken bytes that it will not put back. */
function hasFlowed(stream: Content): boolean {
  if (!stream.readableDidRead) return false;
  return (
    stream.readableEnded || (stream.readableFlowing === true && stream.listenerCount('data') > 0)
  );
}

/** multer opens the final path, so its errors name that and not a hidden file. */
function rewordAsOpening(error: unknown, path: string): void {
  const failure = error as Partial<NodeJS.ErrnoException>;
  if (failure.path === undefined || failure.syscall === undefined) return;
  const message = failure.message?.replace(/, \w+ '.*/s, () => `, open '${path}'`);
  Object.assign(failure, { message, syscall: 'open', path });
  Reflect.deleteProperty(failure, 'dest');
}
