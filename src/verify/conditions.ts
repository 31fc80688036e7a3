import { type ErrorCode, JotgateError } from "../base/errors.ts";
import type { Requirements } from "../config/condition-schema.ts";
import { compileClaimPath, namesClaim } from "../token/claim-path.ts";
import { type Conditions, compileCondition, type RequestValue, requestValuesIn } from "../token/condition.ts";
import { isObject, type JsonObject } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import { mayBeSecret } from "../token/redact.ts";
import { bearerCheck } from "./binding.ts";
import { type Check, enforce, type Judged } from "./check.ts";
import { notDeviceCheck } from "./device.ts";

const NO_PROOF = [bearerCheck];
const NOT_A_DEVICE = [notDeviceCheck];

function lacksEmailProof({ issuer, payload }: Judged): boolean {
  return issuer?.spec.emailNeedsProof === true && payload.email_verified !== true && payload.email_verified !== "true";
}

/** Among `params`, this says that conditions may read such values of the request. */
export function mayRead(kind: RequestValue["kind"]): string {
  return `any ${kind}`;
}

export function conditionChecks(
  conditions: Conditions | undefined,
  code: ErrorCode,
  { part = "payload", params = [] }: { part?: keyof TokenContent; params?: readonly string[] } = {},
): Check[] {
  return Object.entries(conditions ?? {}).map(([path, condition]) => {
    if (isObject(condition) && condition.param && !params.includes(condition.param)) {
      throw new JotgateError("request_invalid", "A param condition must name a :parameter of its route's path.");
    }
    const ofRequest = requestValuesIn(condition);
    const unreadable = ofRequest.find(({ kind }) => !params.includes(mayRead(kind)));
    if (unreadable) {
      const place = unreadable.kind === "subdomain" ? "a route whose host starts with *." : "a route.";
      throw new JotgateError("request_invalid", `A ${unreadable.kind} condition can stand only on ${place}`);
    }
    const read = compileClaimPath(path);
    const holds = compileCondition(condition);
    const isOnEmail = namesClaim(read, "email");
    const name = `${part === "header" ? "header" : "claim"} ${mayBeSecret(path) ? "[a long name]" : path}`;
    return {
      name,
      expected: condition,
      actual: (token) => read(token[part]),
      fault: (token, occasion) => {
        const claim = read(token[part]);
        if (isOnEmail && claim !== undefined && lacksEmailProof(token)) {
          return new JotgateError(code, "The token's email is not verified.");
        }
        if (holds(claim, occasion.params)) return undefined;
        const lacking = ofRequest.find(({ key }) => !occasion.params?.get(key)?.length);
        if (lacking) return new JotgateError(code, `The request has no ${lacking.key} to compare the ${name} with.`);
        return new JotgateError(
          code,
          `The ${name} ${claim === undefined ? "is missing" : "does not meet its condition"}.`,
        );
      },
    };
  });
}

function scopesIn(claim: unknown): unknown[] {
  if (typeof claim === "string") return claim.split(" ");
  return Array.isArray(claim) ? claim : [];
}

export function grantedScopes(payload: JsonObject): unknown[] {
  return [...scopesIn(payload.scope), ...scopesIn(payload.scp)];
}

function scopeCheck(scopes: NonNullable<Requirements["scopes"]>): Check {
  return {
    name: "scopes",
    expected: scopes,
    actual: ({ payload }) => grantedScopes(payload),
    scopesWanted(token) {
      if (Array.isArray(scopes)) return scopes;
      const held = scopes.anyOf.filter((scope) => token && grantedScopes(token.payload).includes(scope));
      return (held.length > 0 ? held : scopes.anyOf).slice(0, 1);
    },
    fault: ({ payload }) => {
      const granted = new Set(grantedScopes(payload));
      const isGranted = (scope: string): boolean => granted.has(scope);
      if (Array.isArray(scopes) ? scopes.every(isGranted) : scopes.anyOf.some(isGranted)) return undefined;
      return new JotgateError("scope_missing", "The token lacks a required scope.");
    },
  };
}

/** What a route or a caller asks of a token that is good in itself. */
export function requirementChecks({ scopes = [], claims }: Requirements, params?: readonly string[]): Check[] {
  const asksNoScope = Array.isArray(scopes) && scopes.length === 0;
  return [...(asksNoScope ? [] : [scopeCheck(scopes)]), ...conditionChecks(claims, "claim_refused", { params })];
}

/** The last step of `verify` and /verify, which know no route and so take no device token. */
export function enforceRequirements(asked: readonly Check[], token: Judged, hasProof = false): void {
  if (!hasProof) enforce(NO_PROOF, token, {});
  enforce(NOT_A_DEVICE, token, {});
  enforce(asked, token, {});
}
