import { basename } from 'node:path';
import type { Readable } from 'node:stream';
import { NameClock } from '../storage/multer/name-clock';
import type { File } from './types';

/** A UUID, or 24 or more hex digits. */
const TOKEN = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{24,}/i;

/** All disk engines share this clock, since apps may make one for each request. */
const acrossRequests = new NameClock();

/**
 * Apps name files by `Date.now()`, so this lets each file of a request see another millisecond.
 * The parser waits before a file's filter. Our own disk engine also waits for other requests, and
 * it waits just before `filename` if a paused parser would hide later fields from a callback.
 */
export class NameSpacing {
  /** Set while `filename` calls are postponed. The parser must read no further chunk. */
  postponing: Promise<void> | undefined = undefined;
  private readonly clock = new NameClock();
  /** Our own engine's files whose filter or naming callbacks have not all called back. */
  private readonly unnamed = new Set<File>();
  private readonly postponed: (() => void)[] = [];
  private needsGap = true;
  private lastToken: string | undefined = undefined;
  private hasSeenPath = false;
  private hasTurn = false;

  constructor(private readonly isOwnEngine: boolean) {}

  /** Whether the parser must take a turn before it opens the next file. */
  get pausesParser(): boolean {
    return this.unnamed.size === 0 && !this.isFree;
  }

  /** Call the result as soon as the file is opened, to end the turn. */
  async takeTurn(): Promise<() => void> {
    const endOwn = await this.clock.takeTurn();
    const endShared = this.isOwnEngine ? await acrossRequests.takeTurn() : undefined;
    this.hasTurn = true;
    return () => {
      this.hasTurn = false;
      endOwn();
      endShared?.();
    };
  }

  onOpening(file: File): void {
    if (this.isOwnEngine) this.unnamed.add(file);
    else this.clock.noteCall();
  }

  onSkipped(file: File): void {
    this.unnamed.delete(file);
  }

  /** Engines that write to the disk have set `path` by now. */
  onHandedOver(file: File): void {
    if (this.isOwnEngine) return;
    this.clock.noteCall();
    this.hasSeenPath = typeof file.path === 'string';
    if (this.hasSeenPath) this.decideOnGap(basename(file.path), file);
  }

  onStored(file: File): void {
    if (this.isOwnEngine) return;
    const { key, filename, path, buffer } = file as Partial<File> & { key?: unknown };
    const name = key ?? filename ?? path;
    if (typeof name !== 'string') this.needsGap &&= buffer === undefined;
    else if (!this.hasSeenPath) this.decideOnGap(name, file);
  }

  /** Our own engine is ready to call `filename`. `call` must not throw. */
  beforeFilename(stream: Readable, call: () => void): void {
    const callNow = (): void => {
      call();
      this.clock.noteCall();
    };
    if (this.postponed.length === 0 && this.isFree) callNow();
    else {
      const release = holdStill(stream);
      this.postponed.push(() => {
        release();
        callNow();
      });
      this.postponing ??= this.runPostponed();
    }
  }

  /** Our own engine has its name. `askedAt` is the time when it called `filename`. */
  onNamed(file: File, name: string, askedAt: number): void {
    this.unnamed.delete(file);
    this.decideOnGap(name, file);
    this.clock.noteCall();
    const times = (name.match(/\d{13,}/g) ?? []).flatMap((run) => [
      run.slice(0, 13),
      run.slice(-13),
    ]);
    const holdsNow = times.some((time) => Number(time) >= askedAt && Number(time) <= Date.now());
    if (holdsNow && this.needsGap) acrossRequests.noteCall();
  }

  /** Makes the postponed `filename` calls now, so that none sees a field that came after its file. */
  beforeField(): void {
    while (this.postponed.length > 0) this.postponed.shift()?.();
  }

  private get isFree(): boolean {
    if (this.hasTurn || !this.needsGap) return true;
    return this.clock.isFree && (!this.isOwnEngine || acrossRequests.isFree);
  }

  private async runPostponed(): Promise<void> {
    do {
      const endTurn = await this.takeTurn();
      do this.postponed.shift()?.();
      while (!this.needsGap && this.postponed.length > 0);
      endTurn();
    } while (this.postponed.length > 0);
    this.postponing = undefined;
  }

  /**
   * Decides from a stored name whether the next file must wait for another millisecond. A token beside
   * a time may be a user's id, so it counts as unique only once it has been seen to change.
   */
  private decideOnGap(name: string, { originalname }: File): void {
    const added = name.replace(originalname, '');
    const token = TOKEN.exec(added)?.[0];
    if (token === undefined) this.needsGap = added !== '';
    else if (this.lastToken !== undefined && token !== this.lastToken) this.needsGap = false;
    else {
      const now = String(Date.now()).slice(0, 8);
      this.needsGap = /\d{3}/.test(added.replace(token, '')) || added.includes(now);
    }
    this.lastToken = token;
  }
}

/** Keeps a stream from flowing, even if the application resumes it, until the result is called. */
function holdStill(stream: Readable): () => void {
  let wasFlowing = false;
  const pause = (): void => {
    wasFlowing = true;
    stream.pause();
  };
  if (stream.readableFlowing) pause();
  stream.on('resume', pause);
  return () => {
    stream.off('resume', pause);
    if (wasFlowing) stream.resume();
  };
}
