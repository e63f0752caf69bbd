import { constants, createReadStream, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { codeOf } from '../../errors';
import { openDescriptor } from '../../platform/descriptors';
import { forgetOnExit, removeOnExit } from '../../platform/exit-cleanup';
import { hiddenPathIn, removeFile, unlessMissing } from '../../platform/file-system';
import { retryWhileLocked } from '../../platform/locked-files';
import { adoptPermissions } from '../../platform/permissions';
import { TaskQueue } from '../../platform/task-queue';
import { SharedByName } from '../../storage/shared-by-name';
import { MulterError } from '../errors';
import type { Target } from './target';
import { Version } from './version';

const CANNOT_STAGE: unknown[] = ['EACCES', 'EPERM', 'EROFS'];
const CANNOT_RENAME: unknown[] = [...CANNOT_STAGE, 'EBUSY', 'EXDEV', 'ENOSYS', 'ENOTSUP'];

/** Uploads that write into one file take turns, or their bytes would mix. */
const writersOf = new SharedByName(() => new TaskQueue());

/**
 * Replaces a regular file. The upload is staged under a hidden name, and renamed when it is
 * complete. Where either step is impossible, it is written into the old file.
 */
export class Replacement implements Target {
  isInPlace = false;
  private readonly staged: string;
  private version: Version | undefined = undefined;
  private isStaged = false;
  private size = 0;
  private endTurn: (() => void) | undefined = undefined;

  constructor(
    readonly key: string,
    private readonly mode: number,
  ) {
    this.staged = hiddenPathIn(dirname(key));
  }

  get place(): string | undefined {
    return this.version?.place;
  }

  async open(isStopped: () => boolean): Promise<number> {
    // A rename would also replace a file that we may not write.
    await (await unlessMissing(open(this.key, constants.O_WRONLY)))?.close();
    removeOnExit(this.staged);
    try {
      // Nobody who cannot read the old file may read this one while it arrives.
      const descriptor = await openDescriptor(this.staged, 'wx', (this.mode & 0o777) | 0o600);
      this.isStaged = true;
      return descriptor;
    } catch (error) {
      forgetOnExit(this.staged);
      if (!CANNOT_STAGE.includes(codeOf(error))) throw error;
    }
    await this.takeTurnInPlace();
    if (isStopped()) throw new MulterError('STREAM_DESTROYED');
    return openDescriptor(this.key, 'w');
  }

  onClosed(size: number): void {
    this.size = size;
    this.endTurn?.();
  }

  async publish(): Promise<void> {
    if (this.isInPlace) return;
    await adoptPermissions(this.staged, this.key);
    try {
      this.version = await retryWhileLocked(() =>
        Version.replace(this.key, this.staged, this.size),
      );
    } catch (error) {
      if (!CANNOT_RENAME.includes(codeOf(error))) throw error;
      await this.copyInPlace();
    }
  }

  accept(): Promise<void> | undefined {
    return this.version?.accept();
  }

  async undo(): Promise<void> {
    if (this.version) await this.version.undo();
    else if (this.isStaged) await removeFile(this.staged);
  }

  /** Not `copyFile`, which deletes its target when it fails. */
  private async copyInPlace(): Promise<void> {
    await this.takeTurnInPlace();
    try {
      await pipeline(createReadStream(this.staged), createWriteStream(this.key));
    } finally {
      this.endTurn?.();
      await removeFile(this.staged);
    }
  }

  private takeTurnInPlace(): Promise<void> {
    this.isInPlace = true;
    return new Promise((start) => {
      void writersOf.get(this.key).run(() => {
        start();
        return new Promise<void>((end) => (this.endTurn = end));
      });
    });
  }
}
