import { MultipartError } from '../errors';
import { headerAllowance, headersTooCostly } from './headers/header-cost';

/** Totals for one body, nested parts included. A later mount checks them against its own limits. */
export class BodyCounters {
  partCount = 0;
  largestHead = 0;
  /** The cost of all headers so far. See header-cost.ts. */
  headerCost = 0;
  /** Bytes that are kept beside their decoded text, for `field.bytes()`. */
  keptTextSize = 0;
  /** Bytes of the files that a schema gets a copy of. */
  copiedSize = 0;
  private readonly maxHeaderCost: number;

  constructor(
    private readonly maxParts: number,
    maxHeaderSize: number,
  ) {
    this.maxHeaderCost = headerAllowance(maxParts, maxHeaderSize);
  }

  countPart(): void {
    if (++this.partCount > this.maxParts) throw tooManyParts(this.maxParts);
  }

  countHead(size: number): void {
    if (size > this.largestHead) this.largestHead = size;
    this.countHeaderCost(size);
  }

  countHeaderCost(cost: number): void {
    this.headerCost += cost;
    if (this.headerCost > this.maxHeaderCost) throw headersTooCostly(this.maxHeaderCost);
  }
}

export function tooManyParts(limit: number): MultipartError {
  const message = `The body has more parts than the limit of ${limit}. Send fewer.`;
  return new MultipartError('TOO_MANY_PARTS', message, { limit });
}
