import { createHash } from 'node:crypto';
import { createReadStream, openSync } from 'node:fs';
import { warnOfLeftover } from '../../errors';
import { unlessMissing } from '../../platform/file-system';
import type { NameSpacing } from '../name-spacing';
import { type Content, FileWrite } from './file-write';
import type { Target } from './target';

interface Change {
  write: FileWrite;
  /** The client's name for the file. */
  originalname: string;
}

/** A key on the request. A WeakMap would keep every request's buffers alive until a full collection. */
const CHANGES = Symbol('partwise.diskChanges');

/**
 * What the disk engine has done for one request. A file that it replaces is kept until the request
 * has succeeded. The engine finds this through `req`, so an engine that wraps it cannot lose it.
 */
export class DiskChanges {
  /** `closed` also stands for an engine that other code calls, which never says how the request ends. */
  state: 'open' | 'failed' | 'undone' | 'closed' = 'closed';
  /** Spaces out the naming of files. Set only if the application has not wrapped the engine. */
  spacing: NameSpacing | undefined = undefined;
  readonly realFolders = new Map<string, string>();
  private readonly changes: Change[] = [];
  /** By the absolute path that the application chose. */
  private readonly writesAt = new Map<string, FileWrite[]>();

  static of(req: object): DiskChanges {
    return (req as { [CHANGES]?: DiskChanges })[CHANGES] ?? new DiskChanges().attachTo(req);
  }

  static open(req: object, spacing: NameSpacing | undefined): DiskChanges {
    const changes = new DiskChanges();
    changes.state = 'open';
    changes.spacing = spacing;
    return changes.attachTo(req);
  }

  /** Resolves with the size. */
  async write(
    target: Target,
    content: Content,
    { path, originalname, flush }: { path: string; originalname: string; flush: boolean },
  ): Promise<number> {
    const hasFailed = (): boolean => this.state === 'failed' || this.state === 'undone';
    const write = new FileWrite(target, content, { path, flush, hasFailed });
    this.changes.push({ write, originalname });
    if (!this.writesAt.get(path)?.push(write)) this.writesAt.set(path, [write]);
    try {
      return await write.done;
    } finally {
      if (this.state === 'closed') await write.conclude()?.catch(warnOfLeftover);
    }
  }

  /** Undoes the changes at `path`. False if this request has made none. */
  async undo(path: string): Promise<boolean> {
    const writes = this.writesAt.get(path);
    await Promise.all(writes?.splice(0).map((write) => write.undo()) ?? []);
    return writes !== undefined;
  }

  /** Returns the errors. */
  async undoAll(): Promise<unknown[]> {
    this.state = 'undone';
    const results = await Promise.allSettled(this.changes.map(({ write }) => write.undo()));
    return results.flatMap((one): unknown => (one.status === 'rejected' ? one.reason : []));
  }

  async commit(): Promise<void> {
    this.state = 'closed';
    const cleanups = this.changes.flatMap(({ write }) => write.conclude() ?? []);
    await Promise.all(cleanups.map((cleanup) => cleanup.catch(warnOfLeftover)));
  }

  /** The client's name for a file that has the path of an earlier one, and other content. */
  async findClash(): Promise<string | undefined> {
    const firstAt = new Map<string, Target>();
    for (const { write, originalname } of this.changes) {
      const { target } = write;
      if (target.key === undefined) continue;
      const first = firstAt.get(target.key);
      if (!first) firstAt.set(target.key, target);
      else if (await differ(first, target)) return originalname;
    }
    return undefined;
  }

  private attachTo(req: object): this {
    Reflect.defineProperty(req, CHANGES, { value: this, configurable: true });
    return this;
  }
}

/**
 * Whether two uploads have different content. One that another request has replaced for good counts
 * as equal.
 */
async function differ(one: Target, other: Target): Promise<boolean> {
  if (one.isInPlace || other.isInPlace) return true;
  const [first, second] = await Promise.all([one, other].map((it) => unlessMissing(digestOf(it))));
  return first !== undefined && second !== undefined && first !== second;
}

/** Opens the file at once, because another request may move it. */
async function digestOf({ place }: Target): Promise<string | undefined> {
  if (place === undefined) return undefined;
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(place, { fd: openSync(place, 'r') })) {
    hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}
