import { JotgateError } from "../../base/errors.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Limit } from "../routes/limit.ts";
import { type Asking, Callers } from "./callers.ts";
import { Sharing } from "./sharing.ts";
import type { LimitParts } from "./step.ts";
import { Tallies } from "./tallies.ts";

const MAX_CALLER_LENGTH = 200;

/** Counts requests, and refuses those past a limit. It decides by what it knows, and never waits for the store. */
export class Limiter {
  readonly tallies: Tallies;
  readonly #parts: LimitParts;
  readonly #callers: Callers;
  readonly #sharing: Sharing | undefined;

  /** `tallies` are those of the config that this one replaces. */
  constructor(parts: LimitParts, tallies = new Tallies()) {
    const { store, issuers, addressHeader, warn } = parts;
    this.tallies = tallies;
    this.#parts = parts;
    this.#callers = new Callers(issuers, addressHeader, warn);
    this.#sharing = store && new Sharing({ ...parts, store });
  }

  /** Throws `rate_limited`, and then counts under none of them. It waits only to hash a claim that is too long to keep. */
  take(limits: readonly Limit[], request: Asking, verified: Verified | undefined): Promise<void> | undefined {
    const callers = limits.map((limit) => this.#callers.of(limit, request, verified));
    if (callers.every(({ length }) => length <= MAX_CALLER_LENGTH))
      return void this.#count(limits, callers, request, verified);
    const shortened = callers.map((caller) =>
      caller.length > MAX_CALLER_LENGTH ? this.#parts.sha256(caller) : caller,
    );
    return Promise.all(shortened).then((names) => this.#count(limits, names, request, verified));
  }

  #count(limits: readonly Limit[], callers: readonly string[], request: Asking, verified: Verified | undefined): void {
    const now = this.#parts.now() / 1000;
    let retryAfter = 0;
    const tallies = limits.map((limit, at) => {
      const tally = this.tallies.of(limit, callers[at] as string, now);
      tally.requests = this.#requestsFor(limit, verified);
      if (tally.used(now) >= tally.requests) retryAfter = Math.max(retryAfter, 1, tally.wait(now));
      return tally;
    });
    for (const [at, tally] of retryAfter === 0 ? tallies.entries() : []) {
      const { id } = limits[at] as Limit;
      tally.count();
      request.countedLimits?.add(id);
      this.#sharing?.counted(tally, id, callers[at] as string, now);
    }
    this.#sharing?.keepUp(now, request.background);
    if (retryAfter > 0)
      throw Object.assign(new JotgateError("rate_limited", `Too many requests. Try again in ${retryAfter} s.`), {
        retryAfter,
      });
  }

  #requestsFor({ requests, quota, place }: Limit, verified: Verified | undefined): number {
    const claim = verified && quota?.(verified.payload);
    if (claim === undefined || claim === null) return requests;
    if (typeof claim !== "object" && /^\d+$/.test(String(claim))) return Number(claim);
    this.#parts.warn(
      `${place}.requests.claim`,
      "A token has this claim, but not as a whole number of 0 or more, so it gets the default.",
    );
    return requests;
  }
}
