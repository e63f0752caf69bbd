// The history of a file name. Several requests may want one name at once, and any of them may fail,
// in any order. Whatever happens, the name ends with one whole accepted upload, or with what it had
// before. Each step is synchronous, so it needs no lock and can run while the process exits.
import { type BigIntStats, linkSync, lstatSync, renameSync, statSync, unlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { forgetOnExit, removeOnExit } from '../../platform/exit-cleanup';
import { hiddenPathIn, removeFile } from '../../platform/file-system';
import { retryWhileLocked } from '../../platform/locked-files';

const STICKY_BIT = 0o1000;

/** For each real path, the last in a linked list of the versions whose requests are undecided. */
const latestAt = new Map<string, Version>();

/** An upload that has a name, or had it until a later one took it. It may still be arriving. */
export class Version {
  /** Known once the file is closed. */
  size: number | undefined = undefined;
  /** Set by `stepAside`: the hidden name of its content, which it must now publish or remove itself. */
  staged: string | undefined = undefined;
  private isUndecided = true;
  private predecessor: Version | undefined;
  private successor: Version | undefined = undefined;

  constructor(
    private readonly path: string,
    private readonly stats: BigIntStats,
    /** A hidden name for the version before this one. */
    private backup?: string,
  ) {
    this.predecessor = latestAt.get(path);
    if (this.predecessor) this.predecessor.successor = this;
    latestAt.set(path, this);
    removeOnExit(this);
  }

  /** Renames the complete file `staged` to `path`, and keeps what was there. */
  static replace(path: string, staged: string, size: number): Version {
    const old = statsAt(path);
    if (old && !old.isFile()) {
      throw Object.assign(new Error('The name no longer has a regular file.'), { code: 'EBUSY' });
    }
    const backup = old && hiddenPathIn(dirname(path), 'replaced');
    const isLinked = backup !== undefined && old !== undefined && tryLink(path, backup, old);
    if (backup && !isLinked) renameSync(path, backup);
    try {
      renameSync(staged, path);
    } catch (error) {
      if (isLinked) unlinkSync(backup);
      else if (backup) renameSync(backup, path);
      throw error;
    }
    forgetOnExit(staged);
    return Object.assign(new Version(path, lstatSync(path, { bigint: true }), backup), { size });
  }

  /** Where its content is now. Undefined if no rollback can bring it back. */
  get place(): string | undefined {
    if (!this.isUndecided) return this.staged;
    const { successor } = this;
    return successor ? successor.backup : this.path;
  }

  /**
   * If a later upload has taken the name while this one was arriving, this one leaves the history. The
   * later one's backup, which is this one's content, becomes its staged file.
   */
  stepAside(): void {
    const { successor } = this;
    const found = successor?.backup === undefined ? undefined : statsAt(successor.backup);
    if (!successor?.backup || !found || !this.matches(found)) return;
    removeOnExit((this.staged = successor.backup));
    successor.backup = this.backup;
    this.backup = undefined;
    this.leaveHistory();
  }

  /** The versions before this one can no longer come back, so their backups go too. */
  async accept(): Promise<void> {
    for (let version = this.predecessor; version;) {
      const { predecessor } = version;
      if (version.size === undefined) version.stepAside();
      version = predecessor;
    }
    const backups: string[] = [];
    while (this.isUndecided) {
      const version = this.predecessor ?? this;
      if (version.backup) backups.push(version.backup);
      version.leaveHistory();
    }
    if (backups.length === 0) return;
    backups.forEach(removeOnExit);
    await Promise.all(backups.map(removeFile));
  }

  /** If this throws, the backup is kept. */
  async undo(): Promise<void> {
    const isRestored = await retryWhileLocked(() => this.rollBack());
    if (!isRestored && this.backup) await removeFile(this.backup);
    if (this.staged) await removeFile(this.staged);
  }

  onExit(): void {
    this.rollBack();
  }

  /** Puts the backup in this version's place. False if something else has taken that place. */
  private rollBack(): boolean {
    if (!this.isUndecided) return true;
    const { place, successor, backup, path } = this;
    const found = place === undefined ? undefined : statsAt(place);
    const isForeign = found !== undefined && !this.matches(found);
    if (!isForeign) {
      if (backup && !successor) renameSync(backup, path);
      else if (place && found) unlinkSync(place);
      if (successor) successor.backup = backup;
    }
    this.leaveHistory();
    return !isForeign;
  }

  /** An inode number is reused at once, and FUSE mounts make them up and report no creation time. */
  private matches({ ino, birthtimeNs, size }: BigIntStats): boolean {
    const hasOurSize = Number(size) === this.size;
    if (ino !== this.stats.ino) return birthtimeNs === 0n && hasOurSize;
    return birthtimeNs === this.stats.birthtimeNs || hasOurSize;
  }

  private leaveHistory(): void {
    const { predecessor, successor, path } = this;
    if (predecessor) predecessor.successor = successor;
    if (successor) successor.predecessor = predecessor;
    else if (predecessor) latestAt.set(path, predecessor);
    else latestAt.delete(path);
    this.predecessor = this.successor = undefined;
    this.isUndecided = false;
    forgetOnExit(this);
  }
}

function statsAt(path: string): BigIntStats | undefined {
  return lstatSync(path, { bigint: true, throwIfNoEntry: false });
}

/**
 * With a link as the backup, the name is never missing. But we could not delete a link to an open
 * file on Windows, or to another user's file in a folder such as /tmp.
 */
function tryLink(path: string, backup: string, { uid }: BigIntStats): boolean {
  if (process.platform === 'win32') return false;
  try {
    const isOthers = Number(uid) !== process.geteuid?.();
    if (isOthers && statSync(dirname(path)).mode & STICKY_BIT) return false;
    linkSync(path, backup);
    return true;
  } catch {
    return false;
  }
}
