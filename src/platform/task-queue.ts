export interface TaskOptions {
  /** Runs before all ordinary tasks, and may use the reserved slots. */
  isUrgent?: boolean;
  /** If it is aborted before the task has started, the task never runs. */
  signal?: AbortSignal | undefined;
}

/** Runs async tasks in order of arrival, a limited number at a time. By default it is a mutex. */
export class TaskQueue {
  private running = 0;
  private readonly urgent = new Set<() => void>();
  private readonly ordinary = new Set<() => void>();

  constructor(
    private readonly concurrency = 1,
    /** How many of the slots only urgent tasks may use. */
    private readonly reserved = 0,
  ) {}

  async run<Result>(task: () => Promise<Result>, options: TaskOptions = {}): Promise<Result> {
    await this.takeSlot(options);
    try {
      return await task();
    } finally {
      this.running--;
      this.startWaiting();
    }
  }

  private takeSlot({ isUrgent, signal }: TaskOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiting = isUrgent ? this.urgent : this.ordinary;
      const onAbort = (): void => {
        waiting.delete(start);
        reject(signal?.reason as Error);
      };
      const start = (): void => {
        waiting.delete(start);
        signal?.removeEventListener('abort', onAbort);
        this.running++;
        resolve();
      };
      waiting.add(start);
      this.startWaiting();
      if (waiting.has(start)) signal?.addEventListener('abort', onAbort, { once: true });
    });
  }

  private startWaiting(): void {
    for (const start of this.urgent) {
      if (this.running >= this.concurrency) return;
      start();
    }
    for (const start of this.ordinary) {
      if (this.running >= this.concurrency - this.reserved) return;
      start();
    }
  }
}
