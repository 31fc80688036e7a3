import type { JotgateError } from "../base/errors.ts";
import type { Verified } from "../verify/token-cache.ts";
import type { HeaderPairs } from "./request.ts";

export interface Allowed {
  outcome: "allow";
  verified?: Verified;
  identity: HeaderPairs;
}

export interface Refused {
  outcome: "refuse";
  error: JotgateError;
  challenge?: string;
  /** Where a front that can redirect sends the caller instead. */
  login?: string;
}

/** "metadata" is a request for the public document of `resource`. */
export type Decision = Allowed | Refused | { outcome: "preflight" | "metadata" };

export const ANONYMOUS: Allowed = { outcome: "allow", identity: [] };
