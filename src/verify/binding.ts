import { JotgateError } from "../base/errors.ts";
import { isObject } from "../token/json.ts";
import type { Check, Judged } from "./check.ts";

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
