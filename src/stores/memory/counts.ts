import type { Addition } from "../../io/counter-store.ts";

export type Count = [name: string, total: number, expiresAt: number];

const MAX_COUNTS = 50_000;

/** Counters in one place's memory, bounded. */
export class Counts {
  readonly #byName: Map<string, Count>;

  constructor(counts: readonly Count[] = []) {
    this.#byName = new Map(counts.map((count) => [count[0], count]));
  }

  add(additions: readonly Addition[], now: number): number[] {
    if (this.#byName.size >= MAX_COUNTS) this.#keepLargest(now);
    return additions.map(({ name, amount, expiresAt }) => {
      const total = (this.#byName.get(name)?.[1] ?? 0) + amount;
      if (amount > 0) this.#byName.set(name, [name, total, expiresAt]);
      return total;
    });
  }

  /** Those that have not expired. It forgets the others. */
  live(now: number): Count[] {
    for (const [name, , expiresAt] of this.#byName.values()) if (expiresAt <= now) this.#byName.delete(name);
    return [...this.#byName.values()];
  }

  #keepLargest(now: number): void {
    const largestFirst = this.live(now).sort((a, b) => b[1] - a[1]);
    for (const [name] of largestFirst.slice(MAX_COUNTS * 0.75)) this.#byName.delete(name);
  }
}
