import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Request } from 'express';
import { asFailure, codeOf, MultipartError } from '../errors';
import type { DebugLog } from '../platform/debug-log';
import { settlesWithin, STALL_TIMEOUT } from '../platform/waiting';
import { RequestLifetime, type RequestResource } from '../request/lifetime';
import { describeClash, Locations } from '../storage/multer/locations';
import { BodyFeed, type FeedOwner } from './body/body-feed';
import { startBody } from './body/start-body';
import { PartReader, type DecodingOptions } from './body/part-reader';
import { DiskChanges } from './disk/changes';
import { namingOf } from './disk/engine';
import { asMulterWould, logRejection, MulterError, withStatus } from './errors';
import { FileSlots, type Method } from './file-slots';
import { type FileFilter, type FileRequest, IncomingFile } from './incoming-file';
import type { CheckedLimits } from './limits';
import { isPlainMemory } from './memory-engine';
import { NameSpacing } from './name-spacing';
import type { Field, File, Options, StorageEngine } from './types';

/**
 * multer reads on while it finishes, closes and deletes an oversized file. Each takes a turn of the
 * event loop.
 */
const REMOVAL_TURNS = 3;

export interface UploadOptions extends DecodingOptions {
  storage: StorageEngine;
  fileFilter: FileFilter | undefined;
  streamHandler: Options['streamHandler'];
}

/** Which files a middleware accepts. */
export interface Route {
  method: Method;
  fields: readonly Field[];
}

/** Decides how one request ends. An error goes to `next` after the rest of the body, as under multer. */
export class Upload implements FileRequest, FeedOwner, RequestResource {
  readonly storage: StorageEngine;
  readonly slots: FileSlots;
  readonly maxFileSize: number;
  readonly needsDigests: boolean;
  readonly spacing: NameSpacing | undefined;
  readonly debug: DebugLog | undefined;
  private readonly lifetime: RequestLifetime;
  private readonly reader: PartReader;
  private readonly feed: BodyFeed;
  private readonly disk: DiskChanges | undefined;
  /** The files that have reached the engine. */
  private readonly files = new Set<IncomingFile>();
  /** The files that must still be waited for. */
  private readonly unsettled = new Set<IncomingFile>();
  /** `oversized` is the part that was arriving at `LIMIT_FILE_SIZE`. */
  private failure: { error: unknown; oversized: IncomingFile | undefined } | undefined = undefined;
  private isAccepted = false;
  private waiters: (() => void)[] = [];

  constructor(
    readonly req: Request,
    private readonly options: UploadOptions,
    { method, fields }: Route,
    limits: CheckedLimits,
    boundary: string,
  ) {
    const storage = (this.storage = options.storage);
    const isMemory = isPlainMemory(storage);
    const naming = namingOf(storage);
    this.slots = new FileSlots(req, method, fields);
    this.maxFileSize = limits.fileSize;
    this.needsDigests = method !== 'single' && !isMemory && !naming;
    const mayClash = this.needsDigests || naming === 'callback';
    this.spacing = mayClash ? new NameSpacing(naming === 'callback') : undefined;
    this.lifetime = new RequestLifetime(req);
    this.lifetime.addResource(this);
    this.debug = this.lifetime.debug;
    this.reader = new PartReader(this, limits, options, req.headers['content-type'] ?? '');
    this.feed = new BodyFeed(this, this.reader, boundary);
    this.disk = isMemory ? undefined : DiskChanges.open(req, naming && this.spacing);
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  /** Resolves with the error for `next`, if there is one, when the files are stored or removed. */
  async run(): Promise<unknown> {
    const { feed, lifetime } = this;
    const { 'content-length': length, 'transfer-encoding': encoding } = this.req.headers;
    const reading = feed.run(
      () => startBody(this.req, this.options.streamHandler, lifetime),
      (length ?? encoding) !== undefined,
    );
    while (!this.failure && !(feed.isOver && this.unsettled.size === 0)) await this.change();
    if (this.spacing && this.files.size > 1 && !this.failure) {
      await this.checkLocations().catch((error: unknown) => this.fail(error));
    }
    if (this.failure) {
      const { error } = this.failure;
      await Promise.all([this.undo(error), reading]);
      lifetime.fail(error);
      return error;
    }
    this.isAccepted = true;
    lifetime.accept();
    if (this.disk) await this.disk.commit();
    return undefined;
  }

  openFile(sent: File): IncomingFile | undefined {
    const slot = this.slots.take(sent.fieldname);
    if (!slot) {
      this.fail(new MulterError('LIMIT_UNEXPECTED_FILE', sent.fieldname, sent.originalname));
      return undefined;
    }
    const file = new IncomingFile(sent, slot, this);
    this.unsettled.add(file);
    file.begin(this.options.fileFilter);
    return file;
  }

  onFileChange(file: IncomingFile): void {
    if (file.isSettled) this.unsettled.delete(file);
    else this.unsettled.add(file);
    if (file.hasReachedEngine) this.files.add(file);
    this.notify();
  }

  /** The first error wins. One that comes after `next` has been called changes nothing. */
  fail(error: unknown, source = 'an error from the application'): void {
    if (this.failure || this.isAccepted) return;
    const isTooLarge = codeOf(error) === 'LIMIT_FILE_SIZE';
    this.failure = { error, oversized: isTooLarge ? this.reader.currentFile : undefined };
    if (this.debug) logRejection(this.debug, error, source);
    if (this.disk) this.disk.state = 'failed';
    this.feed.isParsing &&= isTooLarge;
    this.feed.setDeadline(() => this.lifetime.fail(error));
    this.notify();
  }

  /** The body is broken, or the lifetime has noticed a disconnect. */
  onFailure(cause: unknown, isInHead = false): void {
    if (this.failure) return;
    const error = asMulterWould(asFailure(cause), isInHead);
    this.fail(error);
    this.reader.currentFile?.cutOff(error, true);
  }

  onForcedEnd(): void {
    const isAborted = (this.req as { aborted?: boolean }).aborted === true;
    const aborted = new MultipartError('REQUEST_ABORTED');
    this.fail(isAborted ? asMulterWould(aborted) : new MulterError('STREAM_DESTROYED'));
  }

  change(): Promise<void> {
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  notify(): void {
    const { waiters } = this;
    if (waiters.length > 0) this.waiters = [];
    for (const wake of waiters) wake();
  }

  private async checkLocations(): Promise<void> {
    const locations = new Locations();
    const name = this.needsDigests
      ? [...this.files].find(
          ({ stored, hash }) => stored && hash && !locations.add(stored, hash.digest()),
        )?.stored?.originalname
      : await this.disk?.findClash();
    if (name === undefined) return;
    this.fail(
      withStatus(new Error(describeClash(name)), 400),
      '400, two files got one stored name',
    );
  }

  /** An engine that hangs delays the error only for a while. It is still cleaned up if it finishes. */
  private async undo(error: unknown): Promise<void> {
    this.reader.currentFile?.cutOff(error, false);
    // An app's `aborted` listener may unlink the file and throw if it is gone, so keep it until its
    // part ends.
    if (this.req.listenerCount('aborted') > 0) await this.endOfOversizedFile();
    const settling = async (): Promise<void> => {
      for (const file of this.unsettled) while (!file.isSettled) await this.change();
    };
    await settlesWithin(STALL_TIMEOUT, settling());

    const errors = new Set<unknown>();
    const removals = [...this.files].map(async (file) => errors.add(await file.remove()));
    await settlesWithin(STALL_TIMEOUT, Promise.all(removals));
    const undoing = this.disk?.undoAll().then((found) => found.map((one) => errors.add(one)));
    if (undoing) await settlesWithin(STALL_TIMEOUT, undoing);
    errors.delete(undefined);
    if (Object(error) === error) Reflect.set(error as object, 'storageErrors', [...errors]);
    void this.stopParsingSoon();
  }

  /** The fields behind an oversized file are still read, since an app may need its CSRF token. */
  private async stopParsingSoon(): Promise<void> {
    await this.endOfOversizedFile();
    for (let turn = 0; turn < REMOVAL_TURNS && this.feed.isParsing; turn++) await nextTurn();
    this.feed.isParsing = false;
  }

  private async endOfOversizedFile(): Promise<void> {
    const { feed, reader } = this;
    const oversized = this.failure?.oversized;
    while (oversized && reader.currentFile === oversized && !feed.isOver) await this.change();
  }
}
