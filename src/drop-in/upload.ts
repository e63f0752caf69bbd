// Reads one request. The parser runs synchronously over each chunk, as busboy does, so the
// application's callbacks see `req.body` and `req.files` in the same state as under multer.
import type { Request } from 'express';
import type { NextChunk } from '../bytes/chunks';
import { asFailure } from '../errors';
import { Framer } from '../parser/framer';
import { settlesWithin, STALL_TIMEOUT } from '../platform/waiting';
import { RequestLifetime, type RequestResource } from '../request/lifetime';
import { NameClock } from '../storage/multer/name-clock';
import { describeClash, Places } from '../storage/multer/places';
import { DiskChanges } from './disk/changes';
import { hasRandomNames } from './disk/engine';
import { asMulterWould, MulterError, withStatus } from './errors';
import { FileSlots, type Method } from './file-slots';
import { type FileFilter, type FileOwner, IncomingFile } from './incoming-file';
import type { CheckedLimits } from './limits';
import { isPlainMemory } from './memory-engine';
import { openBody } from './body/open-body';
import { PartReader, type TextOptions } from './body/part-reader';
import type { Field, File, Options, StorageEngine } from './types';

export interface UploadOptions extends TextOptions {
  storage: StorageEngine;
  fileFilter: FileFilter | undefined;
  streamHandler: Options['streamHandler'];
}

/** Which files a middleware accepts. */
export interface Route {
  method: Method;
  fields: readonly Field[];
}

export class Upload implements FileOwner, RequestResource {
  readonly storage: StorageEngine;
  readonly slots: FileSlots;
  readonly maxFileSize: number;
  readonly mayClash: boolean;
  private readonly lifetime: RequestLifetime;
  private readonly reader: PartReader;
  private readonly disk: DiskChanges | undefined;
  /** The files that have reached the engine. */
  private readonly files = new Set<IncomingFile>();
  /** The files that must still be waited for. */
  private readonly unsettled = new Set<IncomingFile>();
  private failure: { error: unknown } | undefined = undefined;
  private isAccepted = false;
  private wake: (() => void) | undefined = undefined;

  constructor(
    readonly req: Request,
    private readonly options: UploadOptions,
    { method, fields }: Route,
    limits: CheckedLimits,
  ) {
    const storage = (this.storage = options.storage);
    this.slots = new FileSlots(req, method, fields);
    this.maxFileSize = limits.fileSize;
    this.mayClash = method !== 'single' && !isPlainMemory(storage) && !hasRandomNames(storage);
    this.lifetime = new RequestLifetime(req);
    this.lifetime.addResource(this);
    this.reader = new PartReader(this, limits, options, req.headers['content-type'] ?? '');
    this.disk = isPlainMemory(storage) ? undefined : DiskChanges.open(req);
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  /** Resolves with the error for `next`, if there is one, when the files are stored or removed. */
  async run(boundary: string): Promise<unknown> {
    try {
      await this.parse(boundary, openBody(this.req, this.options.streamHandler, this.lifetime));
      while (this.unsettled.size > 0 && !this.failure) await this.change();
      if (this.mayClash && !this.failure) this.checkPlaces();
    } catch (error) {
      this.onFailure(error);
    }
    if (this.failure) return this.undo(this.failure.error);
    this.isAccepted = true;
    this.lifetime.accept();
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
    this.wake?.();
  }

  /** The first error wins. One that comes after `next` has been called changes nothing. */
  fail(error: unknown): void {
    if (this.failure || this.isAccepted) return;
    this.failure = { error };
    if (this.disk) this.disk.state = 'failed';
    this.lifetime.fail(error);
    this.wake?.();
  }

  /** The body is broken, or the lifetime has noticed a disconnect. */
  onFailure(cause: unknown, isInHead = false): void {
    if (this.failure) return;
    const error = asMulterWould(asFailure(cause), isInHead);
    this.fail(error);
    this.reader.currentFile?.cutOff(error, true);
  }

  private async parse(boundary: string, nextChunk: NextChunk): Promise<void> {
    const { reader } = this;
    const parser = new Framer(boundary, true, true, reader.context, reader);
    const clock = this.mayClash ? new NameClock() : undefined;
    const openFile = reader.openFile.bind(reader);
    for (let chunk = await nextChunk(); chunk; chunk = await nextChunk()) {
      try {
        // After an error multer finishes the chunk too, and apps rely on the fields in it.
        for (let at = 0; at < chunk.length;) {
          at = parser.step(chunk, at);
          if (!reader.hasAnnouncedFile) continue;
          let turn: Promise<void> | undefined;
          if (clock && !this.failure) turn = clock.inTurn(openFile);
          else openFile();
          if (turn) await turn;
        }
      } catch (error) {
        this.onFailure(error, parser.isInHead);
      }
      while (reader.currentFile?.isFull && !this.failure) await this.change();
      if (this.failure) return;
    }
    parser.end();
  }

  private change(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  private checkPlaces(): void {
    const places = new Places();
    for (const { stored, hash } of this.files) {
      if (stored && hash && !places.add(stored, hash.digest())) {
        throw withStatus(new Error(describeClash(stored.originalname)), 400);
      }
    }
  }

  /** An engine that hangs delays the error only for a while. It is still cleaned up if it finishes. */
  private async undo(error: unknown): Promise<unknown> {
    this.reader.currentFile?.cutOff(error, false);
    const settling = async (): Promise<void> => {
      for (const file of this.unsettled) while (!file.isSettled) await this.change();
    };
    await settlesWithin(STALL_TIMEOUT, settling());

    const errors = new Set<unknown>();
    const removals = [...this.files].map(async (file) => errors.add(await file.remove()));
    await settlesWithin(STALL_TIMEOUT, Promise.all(removals));
    for (const one of (await this.disk?.undoAll()) ?? []) errors.add(one);
    errors.delete(undefined);
    if (Object(error) === error) Reflect.set(error as object, 'storageErrors', [...errors]);
    return error;
  }
}
