import type { Readable } from 'node:stream';
import { warnOfLeftover } from '../../errors';
import { NameClock } from '../../storage/multer/name-clock';
import type { StorageEntry } from '../../storage/storage';

/** One file that the disk engine has begun to write. */
interface Change {
  entry: StorageEntry;
  /** Set until the file has been written and renamed. */
  work?: { content: Readable; done: Promise<unknown> };
  removal?: Promise<void>;
}

const changesByRequest = new WeakMap<object, DiskChanges>();

/**
 * What the disk engine has done for one request. A file that it replaces is kept until the request
 * has succeeded. The engine finds this through `req`, so an engine that wraps it cannot lose it.
 */
export class DiskChanges {
  readonly clock = new NameClock();
  /** `closed` also stands for an engine that other code calls, which never says how the request ends. */
  state: 'open' | 'failed' | 'closed' = 'closed';
  private readonly byPath = new Map<string, Change[]>();

  static of(req: object): DiskChanges {
    const changes = changesByRequest.get(req) ?? new DiskChanges();
    changesByRequest.set(req, changes);
    return changes;
  }

  static open(req: object): DiskChanges {
    const changes = new DiskChanges();
    changes.state = 'open';
    changesByRequest.set(req, changes);
    return changes;
  }

  add(path: string, entry: StorageEntry, content: Readable, writing: Promise<void>): void {
    const done = Promise.allSettled([writing]).then(() => (change.work = undefined));
    const change: Change = { entry, work: { content, done } };
    const earlier = this.byPath.get(path);
    if (earlier) earlier.push(change);
    else this.byPath.set(path, [change]);
  }

  /** Undoes the changes at `path`, the latest first. False if this request has made none. */
  async undo(path: string): Promise<boolean> {
    for (const change of this.byPath.get(path)?.toReversed() ?? []) {
      await (change.removal ??= remove(change));
    }
    return this.byPath.has(path);
  }

  /** Returns the errors. */
  async undoAll(): Promise<unknown[]> {
    const results = await Promise.allSettled(
      [...this.byPath.keys()].map((path) => this.undo(path)),
    );
    return results.flatMap((one): unknown => (one.status === 'rejected' ? one.reason : []));
  }

  async commit(): Promise<void> {
    this.state = 'closed';
    for (const { entry } of [...this.byPath.values()].flat()) {
      if (entry.commit) await entry.commit().catch(warnOfLeftover);
    }
  }
}

async function remove({ entry, work }: Change): Promise<void> {
  work?.content.destroy();
  await work?.done;
  await entry.remove();
}
