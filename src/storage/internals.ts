// What the built-in storages and the core share beyond the public `Storage` interface. All of it
// is private, so a user's object can neither collide with it nor copy it.
//
// - Hints are shortcuts. A wrapper loses them and gets the general path.
// - Whatever correctness needs is in the `RequestScope`, which a storage finds through its
//   context. It does not pass through the entry, so a wrapper cannot lose it.

import type { Readable } from 'node:stream';
import type { FileInfo } from '../form/file-info';
import type { TemporaryContent } from '../form/uploaded-file';
import type { FileContext, Storage, StorageEntry } from './storage';

interface Hints {
  /** On `open`: how many files of one request the storage can work on at once. Default 1. */
  concurrency?: number;
  /** On `open`: its files last only until the response has ended. */
  isTemporary?: boolean;
  /** On an entry: files with the same key are published in order, and removed in reverse. */
  queueKey?: string;
  /** On `read`: direct access to the content that this function returns. */
  temporary?: TemporaryContent;
  /**
   * On `read`: the path or the bytes of the same content, before it is published. Without it, a
   * schema's check cannot read the file.
   */
  locate?: () => string | Buffer[] | undefined;
}

/** Not a WeakMap, whose entry for each file would slow every garbage collection. */
const HINTS = Symbol('partwise.hints');

export function withHints<Target extends object>(target: Target, given: Hints): Target {
  return Object.defineProperty(target, HINTS, { value: { target, hints: given } });
}

/** The hints on an object, or on one of its methods. A proxy or a copy of it has none. */
export function hintsOf(owner: object, method?: 'open' | 'read'): Hints {
  const target: unknown = method ? Reflect.get(owner, method) : owner;
  const found = (target as { [HINTS]?: { target: object; hints: Hints } } | undefined)?.[HINTS];
  return found && found.target === target ? found.hints : {};
}

export function concurrentStorage<Members extends object>(
  concurrency: number,
  open: Storage<Members>['open'],
): Storage<Members> {
  return { open: withHints(open, { concurrency }) };
}

/** A file that lasts only until the response has ended. */
export interface ScopedFile {
  /** How many of its bytes are in memory, also while it is being written. */
  readonly sizeInMemory: number;
  /** Whether `remove` has been called. */
  readonly isReleased: boolean;
  /** Deletes its name from the disk, but keeps it readable until `remove`. */
  unlinkKeepingOpen(): Promise<void>;
  /** Safe at any time, and more than once. */
  remove(): Promise<void>;
}

/** A file that waits in a `stagedStorage` until the request's checks have passed. */
export interface StagedFile {
  /** The inner storage. Its `open` gets `info` and `context`. */
  readonly storage: Storage;
  readonly info: FileInfo;
  readonly context: FileContext<unknown>;
  /** Set when the whole file is staged. */
  source: { size: number; open(): Readable } | undefined;
  /** Set by the core: the file in the inner storage, and the members that this has given so far. */
  copy: { entry: StorageEntry; members: object } | undefined;
}

interface ScopeOwner {
  readonly signal: AbortSignal;
  readonly req: object;
  noteProgress?(): void;
}

/** The state that all storages of one request share with the core. */
export class RequestScope {
  constructor(private readonly request: ScopeOwner) {}

  readonly temporaryFiles: ScopedFile[] = [];
  /** In the order of arrival. The core takes them out as it copies them. */
  readonly stagedFiles: StagedFile[] = [];
  /** Each copies a multer engine's changes to `req.body` into the handler's body. */
  readonly bodyEditors: ((body: unknown, isValidated: boolean) => void)[] = [];
  /** What `perRequest` has created, by its getter. */
  readonly states = new Map<unknown, unknown>();
  /** The largest that the current file can be, by the limits and the Content-Length. */
  maxFileSize = Infinity;
  /** Set by `discard()`, which deletes a file even if the one it replaced cannot be restored. */
  isDiscarded = false;

  /** For a storage that takes bytes outside of `write`. */
  noteProgress(): void {
    this.request.noteProgress?.();
  }
}

/** Not a WeakMap, whose entry would keep a request's buffers alive through minor garbage collections. */
const SCOPE = Symbol('partwise.scope');

export function createScope(request: ScopeOwner): RequestScope {
  const scope = new RequestScope(request);
  for (const holder of [request.signal, request.req]) {
    Reflect.defineProperty(holder, SCOPE, { value: scope, configurable: true });
  }
  return scope;
}

/** A wrapper may replace the signal or the request in the context, so either one finds the scope. */
export function scopeOf({ signal, req }: FileContext<unknown>): RequestScope {
  // With neither, the application is calling the storage itself.
  return scopeOn(signal) ?? scopeOn(req) ?? createScope({ signal, req: signal });
}

function scopeOn(holder: unknown): RequestScope | undefined {
  return holder ? (holder as { [SCOPE]?: RequestScope })[SCOPE] : undefined;
}

/** Returns a getter for state that is created once per request. */
export function perRequest<State>(
  create: (scope: RequestScope) => State,
): (context: FileContext<unknown>) => State {
  return function stateOf(context) {
    const scope = scopeOf(context);
    if (!scope.states.has(stateOf)) scope.states.set(stateOf, create(scope));
    return scope.states.get(stateOf) as State;
  };
}
