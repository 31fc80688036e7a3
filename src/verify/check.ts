import type { JotgateError } from "../base/errors.ts";
import type { PathParams } from "../token/condition.ts";
import type { TokenContent } from "../token/parse.ts";

export interface Occasion {
  /** In seconds. A time check fails without it; no route or caller has one. */
  now?: number;
  params?: PathParams;
}

/** A token, with the entry that it is judged by once that is known. */
export interface Judged extends TokenContent {
  issuer?: { name: string; spec: { emailNeedsProof?: boolean; dpop?: boolean | "required" } };
}

/** One judgement on a token's content. `verify` stops at the first that fails; `explain` reports them all. */
export interface Check {
  name: string;
  expected?: unknown;
  /** Left out of an explanation unless it fails, because it would only puzzle. */
  silentWhenMet?: boolean;
  actual(token: Judged): unknown;
  /** The scopes that a client should ask for to pass this, given the token that it has now, if any. */
  scopesWanted?(token: Judged | undefined, occasion: Occasion): readonly string[];
  fault(token: Judged, occasion: Occasion): JotgateError | undefined;
}

export function simpleCheck(
  name: string,
  expected: unknown,
  actual: (token: TokenContent) => unknown,
  judge: (value: unknown, now: number) => JotgateError | undefined,
): Check {
  return { name, expected, actual, fault: (token, { now = Number.NaN }) => judge(actual(token), now) };
}

export function firstFault(checks: readonly Check[], token: Judged, occasion: Occasion): JotgateError | undefined {
  for (const check of checks) {
    const fault = check.fault(token, occasion);
    if (fault) return fault;
  }
  return undefined;
}

export function enforce(checks: readonly Check[], token: Judged, occasion: Occasion): void {
  const fault = firstFault(checks, token, occasion);
  if (fault) throw fault;
}
