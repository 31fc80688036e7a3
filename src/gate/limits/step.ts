// Limits' place in the gate. The counting loads at first use.
import type { Warn } from "../../config/warnings.ts";
import type { CounterStore } from "../../io/counter-store.ts";
import type { Log } from "../../io/log.ts";
import type { Sha256 } from "../../io/sha256.ts";
import type { Issuer } from "../../verify/issuers.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Limit, LimitCheck } from "../routes/limit.ts";
import type { Step } from "../step.ts";
import type { Asking } from "./callers.ts";
import type { Limiter } from "./limiter.ts";
import type { Tallies } from "./tallies.ts";

export interface LimitParts {
  store: CounterStore | undefined;
  issuers: readonly Issuer[];
  /** A header that the platform sets to the client's address, whatever the client sent. */
  addressHeader: string | undefined;
  sha256: Sha256;
  now: () => number;
  log: Log;
  warn: Warn;
}

export class Limits {
  readonly #parts: LimitParts;
  #kept: Tallies | undefined;
  #limiter: Limiter | undefined;

  /** The counts of `previous` go on. */
  constructor(parts: LimitParts, previous?: Limits) {
    this.#parts = parts;
    if (previous) this.#kept = previous.#kept;
  }

  /** Throws `rate_limited`. */
  take(limits: readonly Limit[], request: Asking, verified?: Verified): Promise<void> | undefined {
    if (this.#limiter) return this.#limiter.take(limits, request, verified);
    return import("./limiter.ts").then(({ Limiter }) => {
      this.#limiter ??= new Limiter(this.#parts, this.#kept);
      this.#kept = this.#limiter.tallies;
      return this.#limiter.take(limits, request, verified);
    });
  }
}

/** Last of all, so that only a request which would pass is counted. */
export function limitStep(limits: Limits): Step {
  return {
    onPass({ request, matches }, { verified }) {
      const applying: Limit[] = [];
      for (const { rule } of matches) {
        for (const check of rule.checks) {
          const { limit } = check as Partial<LimitCheck>;
          if (limit && !applying.includes(limit) && !request.countedLimits?.has(limit.id)) applying.push(limit);
        }
      }
      return applying.length > 0 ? limits.take(applying, request, verified) : undefined;
    },
  };
}
