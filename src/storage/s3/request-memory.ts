import { MIN_PART_SIZE } from './part-size';

const PARTS_IN_FLIGHT = 4;

/** Limits the memory that the files of one request take on their way to S3. */
export class RequestMemory {
  /**
   * The memory left for small files. A file that waits in memory needs one call to S3 instead of
   * three.
   */
  private freeForSmallFiles = MIN_PART_SIZE;
  private inFlight = 0;
  private readonly wakers = new Set<() => void>();

  /** Whether a whole file may wait in memory until it is published. */
  tryToKeep(size: number): boolean {
    if (size > this.freeForSmallFiles) return false;
    this.freeForSmallFiles -= size;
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

  /** Resolves when there is enough free memory to collect another part of this size. */
  async waitForMemory(size: number): Promise<void> {
    while (this.inFlight > (PARTS_IN_FLIGHT - 1) * size) {
      await new Promise<void>((resolve) => this.wakers.add(resolve));
    }
  }
}
