import { JotgateError } from "../base/errors.ts";
import type { IssuerSpec, TokenRule } from "../presets/entry.ts";
import { asText, toList } from "../token/json.ts";
import { mediaType } from "../token/media-type.ts";
import type { TokenContent } from "../token/parse.ts";
import { formatTime, secondsIn } from "../token/time.ts";
import { type Check, simpleCheck } from "./check.ts";
import { conditionChecks } from "./conditions.ts";

const DEFAULT_LEEWAY = 30;

function invalid(message: string): JotgateError {
  return new JotgateError("claim_invalid", message);
}

function timeCheck(
  name: string,
  read: (token: TokenContent) => unknown,
  isRequired: boolean,
  judge: (time: number, now: number) => JotgateError | undefined,
): Check {
  return simpleCheck(name, undefined, read, (value, now) => {
    const time = secondsIn(value);
    if (time !== undefined) return judge(time, now);
    if (value !== undefined) return invalid(`The ${name} claim is not a number of seconds.`);
    return isRequired ? invalid(`The token has no ${name} claim.`) : undefined;
  });
}

function bothTimes(time: number, now: number): string {
  return `${formatTime(time)}; it is now ${formatTime(now)}.`;
}

export function expiredAt(time: number, now: number): string {
  return `The token expired at ${bothTimes(time, now)}`;
}

export function expiryIn({ header, payload }: TokenContent, spec: IssuerSpec): unknown {
  return spec.claimsInHeader ? (header.exp ?? payload.exp) : payload.exp;
}

export function leewayOf({ leeway = DEFAULT_LEEWAY }: IssuerSpec): number {
  return leeway;
}

export function hasExpired(exp: number, now: number, spec: IssuerSpec): boolean {
  // Negated, so that an unknown time counts as expired.
  return !(now < exp + leewayOf(spec));
}

function timeChecks(spec: IssuerSpec): Check[] {
  const { leeway = DEFAULT_LEEWAY, requireExp = true, maxAge, maxLifetime, pastClaims = [] } = spec;
  const checks = [
    timeCheck(
      "exp",
      (token) => expiryIn(token, spec),
      requireExp,
      (exp, now) => (hasExpired(exp, now, spec) ? new JotgateError("token_expired", expiredAt(exp, now)) : undefined),
    ),
    ...[...new Set(["nbf", "iat", ...pastClaims])].map((name) =>
      timeCheck(
        name,
        ({ payload }) => payload[name],
        pastClaims.includes(name) || (name === "iat" && maxAge !== undefined),
        (time, now) =>
          time <= now + leeway
            ? undefined
            : new JotgateError("token_not_yet_valid", `The token's ${name} is in the future: ${bothTimes(time, now)}`),
      ),
    ),
  ];
  if (maxAge !== undefined) {
    const judge = (claim: unknown, now: number): JotgateError | undefined => {
      const iat = secondsIn(claim);
      if (iat === undefined || now <= iat + maxAge + leeway) return undefined;
      return new JotgateError(
        "token_expired",
        `The token is older than maxAge. It was issued at ${bothTimes(iat, now)}`,
      );
    };
    checks.push(simpleCheck("maxAge", maxAge, ({ payload }) => payload.iat, judge));
  }
  if (maxLifetime !== undefined) {
    const lifetime = ({ payload }: TokenContent): number => {
      const [exp, iat] = [payload.exp, payload.iat].map(secondsIn);
      return exp === undefined || iat === undefined ? 0 : exp - iat;
    };
    const judge = (seconds: unknown): JotgateError | undefined =>
      (seconds as number) <= maxLifetime ? undefined : invalid("The token lasts longer than its provider allows.");
    checks.push(simpleCheck("lifetime", maxLifetime, lifetime, judge));
  }
  return checks;
}

function audienceCheck(audience: string | string[]): Check {
  const accepted = new Set<unknown>(toList(audience));
  const judge = (aud: unknown): JotgateError | undefined => {
    if (accepted.has(aud) || toList(aud).some((item) => accepted.has(asText(item)))) return undefined;
    const message = aud === undefined ? "The token has no aud claim." : "The token's aud names no accepted audience.";
    return new JotgateError("audience_mismatch", message);
  };
  return simpleCheck("aud", audience, ({ payload }) => payload.aud, judge);
}

function ruleCheck({ name, expected, read, accepts, refusal }: TokenRule): Check {
  return simpleCheck(name, expected, read, (value) => (accepts(value) ? undefined : invalid(refusal)));
}

function typCheck(typ: string | string[]): Check {
  const accepted = toList(typ).map(mediaType);
  const judge = (actual: unknown): JotgateError | undefined =>
    accepted.includes(mediaType(actual)) ? undefined : invalid("The token's typ header is not an accepted one.");
  return simpleCheck("typ", typ, ({ header }) => header.typ, judge);
}

function subjectCheck(maxLength: number): Check {
  const expected = `a string of 1 to ${maxLength} characters`;
  const judge = (sub: unknown): JotgateError | undefined =>
    typeof sub === "string" && sub !== "" && sub.length <= maxLength
      ? undefined
      : invalid(`The sub claim is not ${expected}.`);
  return simpleCheck("sub", expected, ({ payload }) => payload.sub, judge);
}

/** Time checks come first, and are the only ones whose answer can change for a given token. */
export function claimChecks(spec: IssuerSpec): { timed: Check[]; fixed: Check[] } {
  return {
    timed: timeChecks(spec),
    fixed: [
      ...(spec.rules ?? []).map(ruleCheck),
      ...(spec.audience === false ? [] : [audienceCheck(spec.audience)]),
      ...(spec.typ === undefined ? [] : [typCheck(spec.typ)]),
      ...(spec.maxSubjectLength === undefined ? [] : [subjectCheck(spec.maxSubjectLength)]),
      ...conditionChecks(spec.mandatoryHeader, "claim_invalid", { part: "header" }),
      ...conditionChecks(spec.mandatory, "claim_invalid"),
      ...conditionChecks(spec.claims, "claim_invalid"),
    ],
  };
}
