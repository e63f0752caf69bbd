import { MIN_PART_SIZE } from './part-size';

const PARTS_IN_FLIGHT = 4;

/** What the files of one request hold in memory on their way to S3. */
export class RequestMemory {
  /** For small files, which then need one call each instead of three. */
  private roomToWait = MIN_PART_SIZE;
  private inFlight = 0;
  private readonly wakers = new Set<() => void>();

  /** Whether a whole file may wait in memory until it is published. */
  tryToKeep(size: number): boolean {
    if (size > this.roomToWait) return false;
    this.roomToWait -= size;
    return true;
  }

  countUntilSettled(size: number, sending: Promise<unknown>): void {
    this.inFlight += size;
    const onSettled = (): void => {
      this.inFlight -= size;
      for (const wake of this.wakers) wake();
      this.wakers.clear();
    };
    sending.then(onSettled, onSettled);
  }

  /** Resolves when another part of this size may be gathered. */
  async roomFor(size: number): Promise<void> {
    while (this.inFlight > (PARTS_IN_FLIGHT - 1) * size) {
      await new Promise<void>((resolve) => this.wakers.add(resolve));
    }
  }
}
