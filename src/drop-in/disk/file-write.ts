import {
  close,
  constants,
  createWriteStream,
  fsync,
  write,
  type WriteStream,
  writev,
} from 'node:fs';
import { type FileHandle, lstat, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { finished, type Readable } from 'node:stream';
import { codeOf } from '../../errors';
import { type Opened, removeFile, syncFolder } from '../../platform/file-system';
import { WRITE_BUFFER } from '../../platform/stream-to-file';
import { MulterError } from '../errors';
import type { Target } from './target';

export type Content = Readable & { truncated?: boolean };

export interface WriteSettings {
  /** The absolute path that the application chose. */
  path: string;
  flush: boolean;
  /** Whether the request has failed. A wrapper's own stream does not say if it was cut off. */
  hasFailed(): boolean;
}

/** Writes one file to its target. It reads from the moment of its creation, so no byte flows past. */
export class FileWrite {
  /** Resolves with the size when the file is closed and has its name. */
  readonly done: Promise<number>;
  state: 'writing' | 'failed' | 'complete' | 'accepted' = 'writing';
  private readonly output: WriteStream;
  private removal: Promise<void> | undefined = undefined;

  constructor(
    /** It may be replaced before the first write. */
    public target: Target,
    content: Content,
    private readonly settings: WriteSettings,
  ) {
    this.output = this.createOutput();
    this.done = this.write(content);
  }

  /** Keeps a complete file, and undoes one that has failed. */
  conclude(): Promise<void> | undefined {
    if (this.removal) return undefined;
    if (this.state === 'failed') return this.undo();
    if (this.state !== 'complete') return undefined;
    this.state = 'accepted';
    return this.target.accept?.();
  }

  undo(): Promise<void> {
    return (this.removal ??= this.remove());
  }

  private async write(content: Content): Promise<number> {
    const { settings } = this;
    try {
      await this.copy(content);
      const { target } = this;
      await target.publish?.();
      if (settings.flush && !target.isInPlace) {
        await syncFolderIfReadable(dirname(target.key ?? settings.path));
      }
    } catch (error) {
      this.state = 'failed';
      throw error;
    }
    this.state = 'complete';
    return this.output.bytesWritten;
  }

  /** Not `pipeline`, which costs more than writing a small file does. */
  private copy(content: Content): Promise<void> {
    const { output, settings } = this;
    let isWhole = false;
    content.once('end', () => {
      // An `end` that the application emits leaves `readableEnded` false.
      const isReal = (content.readableEnded as boolean | undefined) !== false;
      isWhole = isReal && !(content.truncated ?? settings.hasFailed());
    });
    // An empty stream may have ended already.
    if (content.readableEnded) isWhole = !content.truncated;
    else finished(content, { writable: false }, (error) => error && output.destroy(error));
    output.on('error', (error) => content.destroy(error));
    content.pipe(output);
    return new Promise((resolve, reject) => {
      output.on('close', () => {
        this.target.onClosed?.(output.bytesWritten);
        if (isWhole && output.writableFinished && !output.errored) resolve();
        else reject(output.errored ?? new MulterError('STREAM_DESTROYED'));
      });
    });
  }

  private createOutput(): WriteStream {
    const { settings } = this;
    const openTarget = (_path: string, _flags: string, _mode: number, done: Opened): void => {
      this.openTarget().then((descriptor) => done(null, descriptor), done);
    };
    return createWriteStream(settings.path, {
      highWaterMark: WRITE_BUFFER,
      fs: { open: openTarget, write, writev, close: settings.flush ? closeFlushing : close },
    });
  }

  private async openTarget(): Promise<number> {
    const isStopped = (): boolean => this.output.destroyed;
    const isWanted = (): boolean => !isStopped() && !this.settings.hasFailed();
    if (this.target.renew) this.target = await this.target.renew(isWanted);
    return this.target.open(isStopped);
  }

  private async remove(): Promise<void> {
    const { settings } = this;
    if (this.state === 'accepted') {
      if (!this.target.isInPlace) await removeFile(settings.path);
      return;
    }
    this.output.destroy();
    await Promise.allSettled([this.done]);
    const { target } = this;
    const holder = await hold(target.place ?? dirname(settings.path));
    try {
      await target.undo?.();
    } finally {
      await holder?.close();
    }
  }
}

/** Syncing a folder means opening it, which a drop box with the mode 733 does not allow. */
async function syncFolderIfReadable(path: string): Promise<void> {
  try {
    await syncFolder(path);
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
  }
}

function closeFlushing(descriptor: number, done: (error: Error | null) => void): void {
  fsync(descriptor, (error) => close(descriptor, (closeError) => done(error ?? closeError)));
}

/**
 * Deleting a large file is slow, and a rollback is synchronous. While the file is open, that work is
 * left to the asynchronous close. The wait also lets the application's own `unlink` come first.
 */
async function hold(path: string): Promise<FileHandle | undefined> {
  try {
    if (process.platform !== 'win32') return await open(path, constants.O_NONBLOCK);
    await lstat(path);
  } catch {
    // If the file is missing or cannot be opened, the rollback finds that out itself.
  }
  return undefined;
}
