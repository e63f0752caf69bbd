// Shares a number of bytes among requests: those of the process, or of one middleware with `maxMemory`.
//
// Each request has a claim. When it holds more than it has been granted, it asks for more, and its
// body is paused until the budget grants it. A request asks for its whole Content-Length at once,
// so that a few uploads finish instead of all being half read. While anyone waits, a timer takes
// back what slow clients have been granted but are not using.
//
// Three properties hold:
// - Bound. Memory is granted only while the others have less than the budget, so the total is at
//   most the budget, its reserve and one more body.
// - No starvation. The last request to get memory can always get more, so nothing deadlocks. After
//   a short wait, requests go first in order of arrival.
// - No leak. When every claim is released, nothing is granted and no timer runs.
import { unref } from '../platform/deadline';

/** How much memory one body takes. */
export interface MemoryUse {
  /** The bytes in memory now. */
  held(): number;
  /** The most that it can hold, as far as is known now. */
  most(): number;
  /** Whether `most` comes from a Content-Length, and is not just a limit. */
  willNeedMost: boolean;
  /** How many times each byte of the body is counted: twice with `keepRawBody`. */
  copies: number;
}

export interface Claimant {
  /** Whether its response must wait for an earlier one on the same connection. */
  isQueued(): boolean;
  onMemoryGranted(): void;
  readonly idleTimeout: number;
}

interface Pool {
  granted: number;
}

/** One body's share of the budget. */
export interface Claim {
  readonly use: MemoryUse;
  readonly claimant: Claimant;
  state: 'reading' | 'waiting' | 'whole';
  /** The bytes that it may hold, and the pool that they count toward. */
  granted: number;
  pool: Pool;
  /** How much more it will ask for when those are used up. */
  step: number;
  /** For how many more milliseconds this request lets smaller requests go first. */
  patience: number;
  /** The running measurement of its speed. */
  trial: { heldAtStart: number; elapsed: number } | undefined;
}

/** While any request waits, the speed of the others is checked this often, in milliseconds. */
const REVIEW_INTERVAL = 50;
/**
 * For how long a speed is measured, since real clients send in bursts. The reserve is meant to be free
 * soon, so its measurement is shorter.
 */
const TRIAL_TIME = { main: 500, reserve: 150 };
/** A request keeps all its memory if it is on course to fill it in this time, or in `idleTimeout`. */
const MAX_TIME_TO_FINISH = 30_000;
/** A slower request keeps only the memory that it would fill in this time. */
const HORIZON = 5000;
const MAX_PATIENCE = 500;
const MIN_STEP = 4096;
/** A body may read this much without asking, so small forms never wait. */
export const FREE_SIZE = 64 * 1024;

export class MemoryBudget {
  /** In order of arrival. */
  private readonly claims = new Set<Claim>();
  private readonly waiting = new Set<Claim>();
  private readonly main: Pool = { granted: 0 };
  /** A further eighth of the budget, so that medium bodies need not wait behind large ones. */
  private readonly reserve: Pool = { granted: 0 };
  /** Less than `FREE_SIZE` only in a tiny budget. */
  private readonly freeSize: number;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly size: number) {
    this.freeSize = Math.max(Math.min(size / 16, FREE_SIZE), MIN_STEP);
  }

  open(use: MemoryUse, claimant: Claimant): Claim {
    const claim: Claim = {
      use,
      claimant,
      state: 'reading',
      granted: 0,
      pool: this.main,
      step: use.willNeedMost ? Infinity : Math.max(this.size / 16, MIN_STEP),
      patience: Math.min(MAX_PATIENCE, claimant.idleTimeout / 2),
      trial: undefined,
    };
    this.claims.add(claim);
    return claim;
  }

  /** Whether more of the body may be read. If not, `onMemoryGranted` is called when it may. */
  mayReadMore(claim: Claim): boolean {
    const { state, use, granted } = claim;
    if (state !== 'reading') return state === 'whole';
    if (use.held() <= Math.max(granted, this.freeSize * use.copies)) return true;
    claim.state = 'waiting';
    this.waiting.add(claim);
    this.admitWaiting();
    return !this.waiting.has(claim);
  }

  /** The whole body has been read, so from now on it counts for exactly what it holds. */
  settle(claim: Claim): void {
    if (this.claims.has(claim)) this.finish(claim, claim.use.held());
  }

  release(claim: Claim): void {
    if (this.claims.delete(claim)) this.finish(claim, 0);
  }

  private finish(claim: Claim, bytes: number): void {
    claim.state = 'whole';
    this.waiting.delete(claim);
    grant(claim, claim.pool, bytes);
    this.admitWaiting();
  }

  private admitWaiting(): void {
    if (this.waiting.size > 0) {
      const queue = [...this.claims].filter((claim) => this.waiting.has(claim));
      for (const claim of queue.sort((one, other) => rank(one) - rank(other))) {
        // An admitted request resumes at once, and may change the queue.
        if (this.waiting.has(claim)) this.admitIfPossible(claim);
      }
    }
    if (this.waiting.size > 0) {
      this.timer ??= unref(setInterval(this.review.bind(this), REVIEW_INTERVAL));
    } else if (this.timer) {
      clearInterval(this.timer);
      this.timer = undefined;
      for (const claim of this.claims) claim.trial = undefined;
    }
  }

  private admitIfPossible(claim: Claim): void {
    const wanted = Math.ceil(Math.min(claim.use.most(), claim.use.held() + claim.step));
    const pool = this.poolFor(claim, wanted);
    if (!pool) return;
    this.waiting.delete(claim);
    grant(claim, pool, wanted);
    claim.state = 'reading';
    claim.step *= 2;
    claim.trial = undefined;
    claim.claimant.onMemoryGranted();
  }

  /** The pool that can grant this much now, if there is one. */
  private poolFor(claim: Claim, wanted: number): Pool | undefined {
    const { size, main, reserve } = this;
    const isMedium = claim.use.most() <= size / 16;
    if (isMedium && grantedToOthers(reserve, claim) + wanted <= size / 8) return reserve;
    const others = grantedToOthers(main, claim);
    // A pipelined request cannot finish before the one ahead of it, so it must leave memory for that one.
    if (claim.claimant.isQueued()) return others + wanted <= size / 2 ? main : undefined;
    if (others === 0 || others + wanted <= size) return main;
    // This grant would exceed the budget. So the request first waits a moment, if a finishing
    // handler could free enough.
    return others < size && (claim.patience <= 0 || wanted > size) ? main : undefined;
  }

  private review(): void {
    for (const claim of this.claims) {
      if (claim.state === 'waiting') claim.patience -= REVIEW_INTERVAL;
      else if (claim.state === 'reading') {
        takeBackUnused(claim, TRIAL_TIME[claim.pool === this.main ? 'main' : 'reserve']);
      }
    }
    this.admitWaiting();
  }
}

/** Lower goes first: those that have waited long, then those that need the least. */
function rank({ patience, use, granted }: Claim): number {
  return patience <= 0
    ? -Number.MAX_SAFE_INTEGER
    : Math.min(use.most() - granted, Number.MAX_SAFE_INTEGER);
}

function takeBackUnused(claim: Claim, trialTime: number): void {
  const held = claim.use.held();
  const trial = (claim.trial ??= { heldAtStart: held, elapsed: -REVIEW_INTERVAL });
  const { idleTimeout } = claim.claimant;
  if ((trial.elapsed += REVIEW_INTERVAL) < Math.min(trialTime, idleTimeout / 4)) return;
  claim.trial = { heldAtStart: held, elapsed: 0 };
  const speed = (held - trial.heldAtStart) / trial.elapsed;
  const timeToFinish = Math.min(idleTimeout, MAX_TIME_TO_FINISH);
  if (held + Math.max(speed * timeToFinish, MIN_STEP) >= claim.granted) return;
  const needed = Math.ceil(Math.max(speed * Math.min(HORIZON, timeToFinish), MIN_STEP));
  claim.step = needed;
  grant(claim, claim.pool, held + needed);
}

function grantedToOthers(pool: Pool, claim: Claim): number {
  return pool.granted - (claim.pool === pool ? claim.granted : 0);
}

function grant(claim: Claim, pool: Pool, bytes: number): void {
  claim.pool.granted -= claim.granted;
  pool.granted += bytes;
  claim.pool = pool;
  claim.granted = bytes;
}
