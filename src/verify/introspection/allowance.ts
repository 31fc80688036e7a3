const BURST = 100;
const PER_SECOND = 20;

/** Bounds the calls that made-up tokens can cause. A call that finds an active token is given back. */
export class Allowance {
  #left = BURST;
  #countedAt: number | undefined;

  take(now: number): boolean {
    const earned = (Math.max(0, now - (this.#countedAt ?? now)) / 1000) * PER_SECOND;
    this.#left = Math.min(BURST, this.#left + earned);
    this.#countedAt = now;
    if (this.#left < 1) return false;
    this.#left--;
    return true;
  }

  giveBack(): void {
    this.#left++;
  }
}
