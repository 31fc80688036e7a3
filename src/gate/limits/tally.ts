/**
 * One caller's requests under one limit, in a sliding window: this period's count, and the share of the one before that
 * the window still covers. Both are sums, so instances can add theirs up. Times are seconds.
 */
export class Tally {
  /** The number of the period, counted from 1970. */
  period: number;
  /** The least that all instances have admitted, ours included. It is never too high. */
  current = 0;
  previous = 0;
  /** Our own requests of each period that the store has not been told of. */
  unsent = 0;
  previousUnsent = 0;
  /** All that we have admitted in this period. */
  own = 0;
  /** Set once the store has been asked about the period before. */
  knowsPrevious = false;
  /** The caller's limit, as of their last request. */
  requests = 0;
  readonly per: number;

  constructor(per: number, now: number) {
    this.per = per;
    this.period = Math.floor(now / per);
  }

  /** A clock that goes back stays in the period that it had reached. */
  #moveTo(now: number): number {
    const passed = Math.floor(now / this.per) - this.period;
    if (passed > 0) {
      [this.previous, this.previousUnsent] = passed === 1 ? [this.current, this.unsent] : [0, 0];
      this.period += passed;
      [this.current, this.unsent, this.own, this.knowsPrevious] = [0, 0, 0, false];
    }
    return Math.max(0, now - this.period * this.per);
  }

  used(now: number): number {
    const elapsed = this.#moveTo(now);
    return this.current + this.previous * (1 - elapsed / this.per);
  }

  count(): void {
    this.current++;
    this.unsent++;
    this.own++;
  }

  /** Whole seconds until a request would pass, for a caller who is at the limit. */
  wait(now: number): number {
    const elapsed = this.#moveTo(now);
    const { current, previous, requests, per } = this;
    if (requests === 0) return Math.ceil(per);
    const passesAt = current < requests ? 1 - (requests - current) / previous : 2 - requests / current;
    // Rounding can leave the product just under a whole number.
    return Math.floor(passesAt * per - elapsed + 1e-6) + 1;
  }

  /** The store's total for a period, of which `ownThen` were ours when it was asked. */
  learn(period: number, total: number, ownThen: number): void {
    if (period === this.period) this.current = Math.max(this.current, total + this.own - ownThen);
    else if (period === this.period - 1) this.previous = Math.max(this.previous, total);
  }
}
