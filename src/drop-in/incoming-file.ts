import { createHash, type Hash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { Request } from 'express';
import { ByteCollector } from '../bytes/byte-collector';
import { codeOf, warnOfLeftover } from '../errors';
import { callEngine } from '../storage/multer/call-engine';
import { callGuarded } from './call-guarded';
import { MulterError } from './errors';
import type { FileSlots, Slot } from './file-slots';
import { isPlainMemory, memoryInfo } from './memory-engine';
import type { NameSpacing } from './name-spacing';
import type { File, StorageEngine } from './types';

const ENGINE = 'an error from the storage engine';

export type FileFilter = (
  req: Request,
  file: File,
  callback: (error: unknown, isAccepted?: unknown) => void,
) => unknown;

/** The filter of an app that has set none. */
export const acceptAll: FileFilter = (_req, _file, callback) => callback(null, true);

/** The request that a file belongs to. */
export interface FileRequest {
  readonly req: Request;
  readonly storage: StorageEngine;
  readonly slots: FileSlots;
  readonly maxFileSize: number;
  /** Whether two files could get one place, so that each needs a digest. */
  readonly needsDigests: boolean;
  readonly spacing: NameSpacing | undefined;
  readonly hasFailed: boolean;
  /** `source` is for the debug log. */
  fail(error: unknown, source?: string): void;
  /** The application has emitted `end` on a file's stream, as some do after a disconnect. */
  onForcedEnd(): void;
  /** A file's `isSettled` or `isFull` may have changed. */
  onFileChange(file: IncomingFile): void;
}

/**
 * Takes one file through the filter and the engine.
 *
 *     filtering -> storing -> stored -> removed
 *         |           +-----> failed ---^
 *         +-> skipped
 */
export class IncomingFile {
  /** The file with what the engine reported. */
  stored: File | undefined = undefined;
  readonly hash: Hash | undefined;
  /** Whether the stream's reader is behind. */
  isFull = false;
  private state: 'filtering' | 'skipped' | 'storing' | 'stored' | 'failed' | 'removed' =
    'filtering';
  /** Made on first use. The plain memory engine needs no stream, unless a filter could see it. */
  private content: (Readable & { truncated: boolean }) | ByteCollector | undefined = undefined;
  private size = 0;
  private hasEnded = false;
  /** Whether the clean-up ran before the engine finished, so that this file must remove itself. */
  private isLate = false;
  private readonly sent: Pick<File, 'fieldname' | 'originalname'>;

  constructor(
    /** The filter and the engine share this object, and may change it. */
    private readonly file: File,
    private slot: Slot,
    private readonly owner: FileRequest,
  ) {
    this.sent = { fieldname: file.fieldname, originalname: file.originalname };
    this.hash = owner.needsDigests ? createHash('sha256') : undefined;
  }

  /** Whether the request need not wait for it any more. */
  get isSettled(): boolean {
    const { state, content } = this;
    const stream = content instanceof Readable ? content : undefined;
    // After a failure, an engine whose stream broke may never call back.
    if (this.owner.hasFailed) return state !== 'storing' || Boolean(stream?.errored);
    return state === 'skipped' || (state === 'stored' && stream?.destroyed !== false);
  }

  get isSkipped(): boolean {
    return this.state === 'skipped';
  }

  get hasReachedEngine(): boolean {
    return this.state !== 'filtering' && this.state !== 'skipped';
  }

  begin(filter: FileFilter | undefined): void {
    const { owner, file } = this;
    owner.spacing?.onOpening(file);
    if (filter && filter !== acceptAll) {
      const onVerdict = this.onVerdict.bind(this);
      callGuarded(() => filter(owner.req, file, onVerdict), onVerdict);
    } else if (isPlainMemory(owner.storage) && !owner.hasFailed) {
      this.content = new ByteCollector();
      this.state = 'storing';
      owner.onFileChange(this);
    } else this.onVerdict(null, true);
  }

  write(chunk: Buffer, start: number, end: number): void {
    const allowed = Math.min(end - start, this.owner.maxFileSize + 1 - this.size);
    this.size += allowed;
    if (this.state === 'skipped' || this.hasEnded) return;
    if (this.state === 'filtering' && this.owner.hasFailed) return;
    this.hash?.update(chunk.subarray(start, start + allowed));
    if (this.content instanceof ByteCollector) this.content.add(chunk, start, start + allowed);
    else {
      this.isFull =
        !this.stream.push(chunk.subarray(start, start + allowed)) && !this.stream.destroyed;
    }
    if (this.size <= this.owner.maxFileSize) return;
    if (this.state === 'filtering') this.end();
    else this.rejectAsTooLarge();
  }

  end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.isFull = false;
    if (this.content instanceof ByteCollector) this.onStored(null, memoryInfo(this.content));
    else if (this.state !== 'skipped') this.stream.push(null);
  }

  /**
   * The request has failed while this file was arriving. As in multer, the stream breaks if the body
   * did. Otherwise it ends, so that an engine which ignores errors still finishes and can clean up.
   */
  cutOff(error: unknown, isBodyBroken: boolean): void {
    if (this.hasEnded || this.state === 'skipped') return;
    if (this.content instanceof Readable) {
      this.content.truncated = true;
      if (isBodyBroken) this.content.destroy(error as Error);
      else this.content.push(null);
    } else if (this.state === 'storing') this.drop('failed');
    this.hasEnded = true;
  }

  /** Has the engine remove what it stored. Returns its error, if any. Never rejects. */
  async remove(): Promise<unknown> {
    const { state, stored, owner } = this;
    this.isLate = true;
    // An engine that sets `path` before it writes may have left a partial file.
    const file =
      stored ??
      ((state === 'storing' || state === 'failed') && this.file.path ? this.file : undefined);
    if (!file || state === 'removed') return undefined;
    this.state = 'removed';
    try {
      await callEngine((callback) => owner.storage._removeFile(owner.req, file, callback));
      return undefined;
    } catch (error) {
      if (!stored && codeOf(error) === 'ENOENT') return undefined;
      return Object.assign(error as object, { file, field: file.fieldname });
    }
  }

  private get stream(): Readable & { truncated: boolean } {
    if (this.content instanceof Readable) return this.content;
    const onChange = (): void => {
      this.isFull = false;
      this.owner.onFileChange(this);
    };
    const stream = Object.assign(new Readable({ read: onChange }), { truncated: false });
    const onEnd = (): void => {
      if (stream.readableEnded) return;
      stream.truncated = true;
      this.owner.onForcedEnd();
    };
    return (this.content = stream
      .on('end', onEnd)
      .on('close', onChange)
      .on('error', (error) => this.owner.fail(error, ENGINE)));
  }

  /**
   * A filter may call back twice. An error always counts, and so does a late `true` if no byte has
   * been dropped.
   */
  private onVerdict(error: unknown, isAccepted?: unknown): void {
    const { owner } = this;
    if (error) owner.fail(error, 'an error from fileFilter');
    if (
      this.state === 'skipped' &&
      isAccepted &&
      this.size === 0 &&
      !this.hasEnded &&
      !owner.hasFailed
    ) {
      this.slot = owner.slots.take(this.sent.fieldname) ?? this.slot;
    } else if (this.state !== 'filtering') return;

    if (error || !isAccepted) owner.slots.uncount(this.slot);
    else if (this.size > owner.maxFileSize) owner.fail(this.tooLarge());
    if (isAccepted && !owner.hasFailed) this.store();
    else this.drop('skipped');
  }

  private store(): void {
    const { file, owner } = this;
    this.state = 'storing';
    owner.onFileChange(this);
    Object.defineProperty(file, 'stream', {
      value: this.stream,
      configurable: true,
      writable: true,
    });
    const onStored = this.onStored.bind(this);
    callGuarded(() => owner.storage._handleFile(owner.req, file, onStored), onStored);
    owner.spacing?.onHandedOver(file);
  }

  private onStored(error?: unknown, info?: Partial<File>): void {
    const { owner, content } = this;
    if (error) owner.fail(error, ENGINE);
    if (this.state !== 'storing') return;
    // Two spreads in one literal would take V8 a fifth of the time for a small file.
    if (!error) this.stored = Object.assign({}, this.file, info);
    if (!this.stored || (content instanceof Readable && content.truncated)) this.drop('failed');
    else {
      this.state = 'stored';
      owner.spacing?.onStored(this.stored);
      owner.slots.fill(this.slot, this.stored);
      owner.onFileChange(this);
    }
    if (this.isLate) void this.remove().then((failure) => failure && warnOfLeftover(failure));
  }

  private drop(state: 'skipped' | 'failed'): void {
    if (state === 'skipped' || this.content instanceof ByteCollector) this.content = undefined;
    this.state = state;
    this.isFull = false;
    this.owner.spacing?.onSkipped(this.file);
    this.owner.slots.removeFromRequest(this.slot);
    this.owner.onFileChange(this);
  }

  private rejectAsTooLarge(): void {
    if (this.content instanceof Readable) this.content.emit('limit');
    const error = this.tooLarge();
    this.owner.fail(error);
    this.cutOff(error, false);
  }

  private tooLarge(): MulterError {
    return new MulterError('LIMIT_FILE_SIZE', this.sent.fieldname, this.sent.originalname);
  }
}
