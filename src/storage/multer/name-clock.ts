/** A fake clock may never move, so the waiting has an end. */
const MAX_WAITS = 3;

/** Node 20 has this, but the ES2023 types lack it. */
interface AsyncAtomics {
  waitAsync(cell: Int32Array, index: 0, value: 0, timeout: number): { value: Promise<unknown> };
}

/** Spaces out the calls that name the files of one request, so that each sees another `Date.now()`. */
export class NameClock {
  private lastCall = NaN;
  private queue: Promise<void> | undefined = undefined;

  /** Runs `call`, which must not throw. If it had to wait for its turn, it returns a promise. */
  inTurn(call: () => void): Promise<void> | undefined {
    if (!this.queue && Date.now() !== this.lastCall) {
      this.run(call);
      return undefined;
    }
    const turn = this.runAfter(this.queue, call).then(() => {
      if (this.queue === turn) this.queue = undefined;
    });
    return (this.queue = turn);
  }

  /** For a call that may have named its file only later. */
  noteCall(): void {
    this.lastCall = Date.now();
  }

  private async runAfter(earlier: Promise<void> | undefined, call: () => void): Promise<void> {
    await earlier;
    for (let count = 0; count < MAX_WAITS && Date.now() === this.lastCall; count++) {
      await sleepBriefly();
    }
    this.run(call);
  }

  private run(call: () => void): void {
    call();
    this.noteCall();
  }
}

/** The timer keeps the process alive. `waitAsync` ends the wait if an app's test has faked timers. */
function sleepBriefly(): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, 1);
    const cell = new Int32Array(new SharedArrayBuffer(4));
    void (Atomics as unknown as AsyncAtomics).waitAsync(cell, 0, 0, 2).value.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
