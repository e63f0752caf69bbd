/** How many bytes of its files each request may keep in memory. A request is known by its signal. */
export class RequestAllowance {
  private readonly spent = new WeakMap<AbortSignal, number>();

  constructor(private readonly size: number) {}

  roomFor(request: AbortSignal): number {
    return this.size - (this.spent.get(request) ?? 0);
  }

  spend(request: AbortSignal, bytes: number): void {
    this.spent.set(request, (this.spent.get(request) ?? 0) + bytes);
  }
}
