import type { Limit } from "../routes/limit.ts";
import { Tally } from "./tally.ts";

const MAX_TALLIES = 20_000;

/** Each limit's callers, bounded in all. */
export class Tallies {
  readonly #byLimit = new Map<string, Map<string, Tally>>();
  #size = 0;

  of({ id, per }: Limit, caller: string, now: number): Tally {
    const known = this.#byLimit.get(id)?.get(caller);
    if (known) return known;
    if (this.#size >= MAX_TALLIES) this.#makeRoom(now);
    const tally = new Tally(per, now);
    // A slice would keep its whole header or token alive. Joining makes a copy.
    this.#byLimit.set(id, (this.#byLimit.get(id) ?? new Map()).set(` ${caller}`.slice(1), tally));
    this.#size++;
    return tally;
  }

  /** The flooded limit forgets those who have used the least, so a flood of newcomers pushes out only itself. */
  #makeRoom(now: number): void {
    const callers = [...this.#byLimit.values()].reduce((largest, each) => (each.size > largest.size ? each : largest));
    const ranked = [...callers].map(([caller, tally]) => ({ caller, share: tally.used(now) / (tally.requests || 1) }));
    for (const { caller } of ranked.sort((a, b) => a.share - b.share).slice(0, Math.ceil(callers.size / 4))) {
      callers.delete(caller);
      this.#size--;
    }
  }
}
