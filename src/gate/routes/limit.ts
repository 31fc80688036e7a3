import { atPlace } from "../../base/faults.ts";
import type { LimitConfig } from "../../config/limit-schema.ts";
import { type ClaimReader, compileClaimPath } from "../../token/claim-path.ts";
import type { Check } from "../../verify/check.ts";

export interface Limit {
  /** The same on every instance, also after routes were moved or `requests` was changed. */
  id: string;
  place: string;
  requests: number;
  /** The claim that replaces `requests`. */
  quota?: ClaimReader;
  /** In seconds. */
  per: number;
  /** Absent where callers are counted by their address. */
  by?: ClaimReader;
  /** Set where the config itself names that claim. */
  expectsClaim: boolean;
}

/** A limit travels among its rule's checks, so that it applies exactly where they do. It is counted once they all hold. */
export interface LimitCheck extends Check {
  limit: Limit;
}

/** `owner` is what tells this limit from all others. */
export function compileLimit({ requests, per, by }: LimitConfig, place: string, owner: unknown): Limit {
  const path = by ?? ".sub";
  const isFixed = typeof requests === "number";
  return {
    id: JSON.stringify([owner, per, path]),
    place,
    requests: isFixed ? requests : requests.default,
    quota: isFixed ? undefined : atPlace(`${place}.requests.claim`, () => compileClaimPath(requests.claim)),
    per,
    by: path === "address" ? undefined : atPlace(`${place}.by`, () => compileClaimPath(path)),
    expectsClaim: by !== undefined,
  };
}

export function limitChecks(config: LimitConfig | undefined, rulePlace: string, owner: unknown): LimitCheck[] {
  if (!config) return [];
  const limit = compileLimit(config, `${rulePlace}.limit`, owner);
  return [{ name: "limit", silentWhenMet: true, actual: () => undefined, fault: () => undefined, limit }];
}
