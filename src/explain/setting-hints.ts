import type { Terms } from "../base/terms.ts";
import { LONGEST_DURATION } from "../io/schema.ts";
import { asText, isObject, toList } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { Findings, Outcome } from "./hints.ts";

/** The option of an ordinary entry that decides each check. A preset's `settings` comes first. */
const SETTINGS: Record<string, string> = { aud: "audience", typ: "typ", maxAge: "maxAge" };

/** Names the option that would change the outcome of one of the issuer's checks. */
export function settingHint({ name, actual }: Outcome, { spec, isOwn }: Issuer, terms: Terms): string | undefined {
  if (isOwn) return name === "aud" ? "If this token should pass, change signing.audience." : undefined;
  if (name === "aud" && actual === undefined)
    return "Have the issuer name your API in aud. To skip that check would admit its tokens for every other API.";
  const isUsersOwn = Object.keys(spec.claims ?? {}).some((path) => name === `claim ${path}`);
  const setting = isUsersOwn ? "claims" : (spec.settings?.[name] ?? SETTINGS[name]);
  const reach = name === "aud" ? "Admit it only if its aud names your API: every token with that aud will pass. " : "";
  return setting ? `${reach}If this token should pass, change ${terms.ofIssuer(setting)}.` : undefined;
}

export function issuerHint(iss: unknown, issuers: readonly Issuer[]): string {
  if (iss === undefined)
    return 'An entry with "issuer": false takes tokens that name no issuer. It takes any other iss too, so give it keys that sign nothing else.';
  const settings = new Set(issuers.flatMap(({ spec }) => spec.settings?.iss ?? []));
  return `If you trust this issuer, add it to "issuers" with your API's audience${settings.size > 0 ? `, or change a preset's ${[...settings].join("; ")}` : ""}.`;
}

/** A condition is exact about types, and issuers are not. */
export function typeHint(expected: unknown, actual: unknown): string | undefined {
  const wanted = isObject(expected) ? toList(expected.anyOf ?? expected.allOf ?? []) : [expected];
  const spell = (value: unknown): unknown => (typeof value === "boolean" ? String(value) : asText(value));
  const given = toList(actual).find((item) => wanted.some((value) => value !== item && spell(value) === spell(item)));
  if (given === undefined) return undefined;
  return `The claim has that value as ${typeof given === "string" ? "text" : `a ${typeof given}`}. Write the condition so too, or list both in anyOf.`;
}

export function noExpiryHint({ issuer, token, terms }: Findings): string {
  const mend = "Have the issuer give its tokens an exp.";
  // Neither a preset nor signing has the option.
  if (issuer?.isOwn || issuer?.spec.preset) return mend;
  const bound = token?.payload.iat === undefined ? ", for ever" : ", and bound them with the issuer's maxAge";
  return `${mend} Or set ${terms.setTo("requireExp", false)} to accept tokens that never expire${bound}.`;
}

/** For a token that could outlive its revocation. */
export function lifetimeHint({ payload: { iat, exp } }: TokenContent, { issuer, now }: Findings): string {
  const canRaise = Number(exp) - Number(iat ?? now) <= LONGEST_DURATION;
  const cures = [
    iat !== undefined &&
      !issuer?.isOwn &&
      "set the issuer's maxAge to revocation.maxLifetime or less, which ends each token at that age",
    canRaise && "raise revocation.maxLifetime to the longest lifetime of your tokens",
  ];
  return `${["Have the issuer give its tokens an iat and a shorter life", ...cures.filter(Boolean)].join(". Or ")}.`;
}
