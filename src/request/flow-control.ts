import { MultipartError } from '../errors';
import { Deadline } from '../platform/deadline';
import {
  type Claim,
  type Claimant,
  FREE_SIZE,
  type MemoryBudget,
  type MemoryUse,
} from './memory-budget';
import { sharedBudget } from './shared-budget';

export interface FlowOwner {
  fail(error: unknown): void;
  isResponseQueued(): boolean;
}

export interface ControlledBody {
  /** Whether it has received bytes that wait for zlib's thread pool. */
  readonly isDecompressing: boolean;
  /** Pauses or resumes, according to `isWaitingForMemory`. */
  applyPause(): void;
}

/** Without `idleTimeout`, how long a handler keeps its memory after its client has disconnected. */
const DEFAULT_GRACE_PERIOD = 30_000;

/** Applies `idleTimeout` and `maxMemory` to one body. */
export class FlowControl implements Claimant {
  isWaitingForMemory = false;
  /** False while the reader is busy with a hook or a storage. */
  private isReaderWaiting = false;
  private hasEnded = false;
  private deadline: Deadline | undefined = undefined;
  private progress = 0;
  private share: { budget: MemoryBudget; claim: Claim } | undefined = undefined;
  /** Set while the body falls under the shared budget, which it joins only once it is large. */
  private sharedUse: MemoryUse | undefined = undefined;

  constructor(
    readonly idleTimeout: number,
    private readonly owner: FlowOwner,
    private readonly body: ControlledBody,
  ) {}

  get holdsMemory(): boolean {
    return this.share !== undefined;
  }

  limitMemory(budget: MemoryBudget | 'shared', use: MemoryUse): void {
    if (budget === 'shared') this.sharedUse = use;
    else this.share = { budget, claim: budget.open(use, this) };
  }

  setReaderWaiting(isWaiting: boolean): void {
    this.isReaderWaiting = isWaiting;
    if (isWaiting) this.restartClock();
  }

  onBytes(): void {
    if (this.hasEnded) return;
    this.joinSharedBudget();
    this.isWaitingForMemory = this.share?.budget.mayReadMore(this.share.claim) === false;
    if (this.isWaitingForMemory) this.body.applyPause();
    this.restartClock();
  }

  onBodyClosed(): void {
    this.hasEnded = true;
    this.deadline?.stop();
  }

  /** Called when the whole body has been parsed. */
  settle(): void {
    this.share?.budget.settle(this.share.claim);
  }

  /**
   * After a disconnect the handler may still use the form. But it may never end the response, so
   * there is a deadline. That is half of `idleTimeout`, so the memory is free before a waiting
   * upload times out.
   */
  releaseLater(): void {
    if (!this.share) return;
    const delay = this.idleTimeout === Infinity ? DEFAULT_GRACE_PERIOD : this.idleTimeout / 2;
    this.deadline?.stop();
    this.deadline = new Deadline(delay, this.release.bind(this));
    this.deadline.restart();
  }

  release(): void {
    const { share } = this;
    this.deadline?.stop();
    this.share = this.sharedUse = undefined;
    share?.budget.release(share.claim);
  }

  /** The shared budget does not wait for the response, or a few long ones would starve every route. */
  releaseIfShared(): void {
    if (this.sharedUse) this.release();
  }

  isQueued(): boolean {
    return this.owner.isResponseQueued();
  }

  onMemoryGranted(): void {
    if (!this.isWaitingForMemory) return;
    this.isWaitingForMemory = false;
    this.restartClock();
    this.body.applyPause();
  }

  private joinSharedBudget(): void {
    const { share, sharedUse } = this;
    if (share || !sharedUse || sharedUse.held() <= FREE_SIZE) return;
    const budget = sharedBudget();
    if (budget) this.limitMemory(budget, sharedUse);
  }

  private restartClock(): void {
    if (this.hasEnded || this.idleTimeout === Infinity) return;
    this.progress++;
    (this.deadline ??= new Deadline(this.idleTimeout, this.onTimer.bind(this))).restart();
  }

  /**
   * Node runs timers before it reads sockets. After the event loop was blocked, bytes may be
   * waiting, so check again after I/O.
   */
  private onTimer(): void {
    const { progress } = this;
    setImmediate(() => {
      if (this.hasEnded || !this.isReaderWaiting || progress !== this.progress) return;
      if (this.isWaitingForMemory) this.owner.fail(serverBusy(this.idleTimeout));
      else if (this.body.isDecompressing) this.restartClock();
      else this.owner.fail(requestTimeout(this.idleTimeout));
    });
  }
}

function requestTimeout(limit: number): MultipartError {
  const message = `Nothing more of the body arrived for ${limit} ms. Send it without a pause.`;
  return new MultipartError('REQUEST_TIMEOUT', message, { limit });
}

function serverBusy(limit: number): MultipartError {
  const message = `The server had no free memory for this upload for ${limit} ms. Try again later.`;
  return new MultipartError('SERVER_BUSY', message, { limit });
}
