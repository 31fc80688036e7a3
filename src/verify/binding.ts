import { JotgateError } from "../base/errors.ts";
import type { Warn } from "../config/warnings.ts";
import { isObject } from "../token/json.ts";
import type { Check, Judged } from "./check.ts";
import type { Verified } from "./token-cache.ts";

/** The thumbprint of the key that the token is bound to (RFC 9449 6), or undefined. */
export function boundKey({ payload }: Judged): unknown {
  return isObject(payload.cnf) ? payload.cnf.jkt : undefined;
}

/** For a token that comes with no proof. */
export const bearerCheck: Check = {
  name: "dpop",
  silentWhenMet: true,
  actual: ({ payload }) => payload.cnf,
  fault(token) {
    const mode = token.issuer?.spec.dpop;
    if (!mode) return undefined;
    if (boundKey(token) !== undefined) {
      return new JotgateError(
        "dpop_invalid",
        'The token is bound to a key, so it needs "Authorization: DPoP" and a proof of this request.',
      );
    }
    return mode === "required"
      ? new JotgateError("dpop_invalid", "This issuer's tokens must be bound to a key with DPoP.")
      : undefined;
  },
};

/** Such a token passes, because a proxy in front or the origin may be checking its binding. */
export function warnOfBinding({ payload: { cnf }, issuer }: Verified, warn: Warn): void {
  const bindings = isObject(cnf) ? Object.keys(cnf) : [];
  if (bindings.includes("jkt") && !issuer.spec.dpop)
    warn(
      issuer.place,
      'A token that is bound to a DPoP key passed with no proof. Set "dpop": true, unless something else checks it.',
    );
  if (bindings.some((name) => name !== "jkt"))
    warn(
      issuer.place,
      "A token that is bound to a client certificate or a key (cnf) passed, and jotgate does not check that binding. Unless a proxy in front or the origin does, a stolen one passes too.",
    );
}
