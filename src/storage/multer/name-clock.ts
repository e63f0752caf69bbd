/** A test's fake clock may never move, so the number of waits is limited. */
const MAX_WAITS = 3;
const BACKSTOP_INTERVAL = 4;

/** Node 20 has this, but the ES2023 types lack it. */
interface AsyncAtomics {
  waitAsync(cell: Int32Array, index: 0, value: 0, timeout: number): { value: Promise<unknown> };
}

/** Spaces out the calls that name files, so that each sees another `Date.now()`. */
export class NameClock {
  private lastCall = NaN;
  /** Settles when the last turn in the queue has ended. */
  private queue: Promise<void> | undefined = undefined;

  /** Whether a call may be made now, without a turn. */
  get isFree(): boolean {
    return !this.queue && Date.now() !== this.lastCall;
  }

  noteCall(): void {
    this.lastCall = Date.now();
  }

  /** Waits for the earlier turns and for a new millisecond. Call the result to end the turn. */
  async takeTurn(): Promise<() => void> {
    const earlier = this.queue;
    let release: () => void;
    const turn = (this.queue = new Promise((resolve) => (release = resolve)));
    await earlier;
    for (let count = 0; count < MAX_WAITS && Date.now() === this.lastCall; count++) {
      await sleepBriefly();
    }
    return () => {
      if (this.queue === turn) this.queue = undefined;
      release();
    };
  }
}

/** The backstop ends the wait if an app's test has faked timers. */
function sleepBriefly(): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, 1);
    void nextBackstop().then(nextBackstop).then(resolve);
  });
}

let backstop: Promise<void> | undefined;

/** A timeout that fake timers do not affect. It costs more than a timer, so all waits share one. */
function nextBackstop(): Promise<void> {
  return (backstop ??= (Atomics as unknown as AsyncAtomics)
    .waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, BACKSTOP_INTERVAL)
    .value.then(() => (backstop = undefined)));
}
