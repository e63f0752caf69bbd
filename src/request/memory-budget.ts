/** What one body takes. */
export interface MemoryUse {
  /** Bytes in memory now. */
  held(): number;
  most: number;
  /** Whether `most` is what the client has declared, and not just a limit. */
  willNeedMost: boolean;
}

export interface Claimant {
  /** Whether its response has to wait for another's on the same connection. */
  isQueued(): boolean;
  onMemoryGranted(): void;
}

/** One body's share of the budget. */
export interface Claim {
  readonly use: MemoryUse;
  readonly claimant: Claimant;
  state: 'reading' | 'waiting' | 'whole';
  /** The bytes that it may hold, which is what counts as spent. */
  granted: number;
  /** How much more it asks for when those are used up. */
  step: number;
  heldAtLastReview: number | undefined;
  isInReserve: boolean;
}

/** While bodies wait, the others have their pace looked at this often, in milliseconds. */
const REVIEW_INTERVAL = 50;
/** A body keeps the room that it would fill, at its pace, in this many intervals. */
const HORIZON = 100;
const LEAST_STEP = 4096;

/**
 * The `maxMemory` of one middleware. A body asks for all that it declares, so that a few finish
 * instead of all being half read, and loses what it is too slow to use.
 *
 * Room is granted only while the other bodies have less than the budget. So the sum exceeds it by
 * one body at most, and the last one to get room can always get more: nothing deadlocks.
 */
export class MemoryBudget {
  private readonly claims = new Set<Claim>();
  private readonly waiting = new Set<Claim>();
  /** A body reads this much without asking, so small forms never wait. */
  private readonly freeSize: number;
  private spent = 0;
  /** A further eighth of the budget lets medium bodies pass large ones. */
  private spentOfReserve = 0;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly size: number) {
    this.freeSize = Math.max(Math.min(size / 16, 64 * 1024), LEAST_STEP);
  }

  open(use: MemoryUse, claimant: Claimant): Claim {
    const step = use.willNeedMost ? Infinity : Math.max(this.size / 16, LEAST_STEP);
    const claim: Claim = {
      use,
      claimant,
      state: 'reading',
      granted: 0,
      step,
      heldAtLastReview: undefined,
      isInReserve: false,
    };
    this.claims.add(claim);
    return claim;
  }

  /** Whether the body may be read on. If not, its claimant hears when it may. */
  mayGoOn(claim: Claim): boolean {
    if (claim.state !== 'reading') return claim.state === 'whole';
    if (claim.use.held() <= Math.max(claim.granted, this.freeSize)) return true;
    if (this.grantFromReserve(claim)) return true;
    claim.state = 'waiting';
    this.waiting.add(claim);
    this.admitWaiting();
    return !this.waiting.has(claim);
  }

  /** The body has been read, so it counts for what it holds. */
  settle(claim: Claim): void {
    if (!this.claims.has(claim)) return;
    claim.state = 'whole';
    this.waiting.delete(claim);
    this.grant(claim, claim.use.held());
    this.admitWaiting();
  }

  release(claim: Claim): void {
    if (!this.claims.delete(claim)) return;
    claim.state = 'whole';
    this.waiting.delete(claim);
    this.grant(claim, 0);
    this.admitWaiting();
  }

  private grant(claim: Claim, bytes: number): void {
    if (claim.isInReserve) this.spentOfReserve += bytes - claim.granted;
    else this.spent += bytes - claim.granted;
    claim.granted = bytes;
  }

  private grantFromReserve(claim: Claim): boolean {
    const { most, willNeedMost } = claim.use;
    const isMedium = willNeedMost && most <= this.size / 16 && claim.granted === 0;
    if (!isMedium || this.spentOfReserve + most > this.size / 8) return false;
    claim.isInReserve = true;
    this.grant(claim, most);
    return true;
  }

  /** Those that lack the least go first. */
  private admitWaiting(): void {
    if (this.waiting.size > 0) {
      const pinned = this.heldByHandlers();
      const lack = ({ use, granted }: Claim): number =>
        Math.min(use.most - granted, Number.MAX_VALUE);
      for (const claim of [...this.waiting].sort((one, other) => lack(one) - lack(other))) {
        if (this.waiting.has(claim)) this.admitIfRoom(claim, pinned);
      }
    }
    if (this.waiting.size > 0) {
      this.timer ??= setInterval(this.review.bind(this), REVIEW_INTERVAL).unref();
    } else {
      clearInterval(this.timer);
      this.timer = undefined;
    }
  }

  private admitIfRoom(claim: Claim, pinned: number): void {
    const { use, claimant } = claim;
    const wanted = Math.ceil(Math.min(use.most, use.held() + claim.step));
    const others = this.spent - claim.granted;
    // What a queued request takes cannot come back until the one before it has had room.
    const hasRoom = claimant.isQueued()
      ? others + wanted <= this.size / 2
      : (others < this.size || others === 0) &&
        (pinned + wanted <= this.size || wanted > this.size);
    if (!hasRoom) return;
    this.waiting.delete(claim);
    this.grant(claim, wanted);
    claim.state = 'reading';
    claim.step *= 2;
    claim.heldAtLastReview = undefined;
    claimant.onMemoryGranted();
  }

  /** These bytes come back without any more being read, so they are worth waiting for. */
  private heldByHandlers(): number {
    let bytes = 0;
    for (const { state, granted, isInReserve, claimant } of this.claims) {
      if (state === 'whole' && !isInReserve && !claimant.isQueued()) bytes += granted;
    }
    return bytes;
  }

  /** Takes back what slow clients have declared but do not send. */
  private review(): void {
    for (const claim of this.claims) {
      if (claim.state !== 'reading' || claim.isInReserve) continue;
      const held = claim.use.held();
      const needed = Math.max((held - (claim.heldAtLastReview ?? -Infinity)) * HORIZON, LEAST_STEP);
      claim.heldAtLastReview = held;
      if (held + needed >= claim.granted) continue;
      claim.step = needed;
      this.grant(claim, held + needed);
    }
    this.admitWaiting();
  }
}
