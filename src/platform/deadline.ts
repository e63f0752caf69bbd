/** Fake timers and some runtimes give a plain number. */
type Timer = Partial<Pick<NodeJS.Timeout, 'refresh' | 'unref'>>;

/** Stops a timer from keeping the process alive. */
export function unref(timer: NodeJS.Timeout): NodeJS.Timeout {
  (timer as Timer).unref?.();
  return timer;
}

/** A timeout that starts again whenever there is progress. It does not keep the process alive. */
export class Deadline {
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly milliseconds: number,
    private readonly onExpiry: () => void,
  ) {}

  restart(): void {
    if ((this.timer as Timer | undefined)?.refresh?.()) return;
    clearTimeout(this.timer);
    this.timer = unref(setTimeout(this.onExpiry, this.milliseconds));
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
