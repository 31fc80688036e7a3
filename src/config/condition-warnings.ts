import { placeOf } from "../io/validate.ts";
import { presetOf } from "../presets/index.ts";
import { compileClaimPath, namesClaim } from "../token/claim-path.ts";
import type { Conditions } from "../token/condition.ts";
import { isObject } from "../token/json.ts";
import type { IssuerConfig } from "./issuer-schema.ts";
import { demandsIn } from "./route-schema.ts";
import type { Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

/** The conditions of an issuer, a route, a tool or an alternative. */
interface Holder {
  steps: unknown[];
  claims: Conditions | undefined;
  /** Those of its route, which must hold too. */
  beside: Conditions | undefined;
  /** The issuers whose tokens it may meet. */
  entries: IssuerConfig[];
}

// Supabase's and Clerk's.
const SET_BY_THE_USER = /^\.?\[?"?(?:user|unsafe)_metadata\b/;
const ONE_STRING =
  'This claim is one string of all the token\'s scopes, and is compared whole: a token with a further scope is refused. Use "scopes" on a route.';

function mayServe({ name }: { name?: string }, names: readonly string[] | undefined): boolean {
  return !names || !name || names.includes(name);
}

function holdersIn({ issuers = [], routes = [] }: Settings): Holder[] {
  return [
    ...issuers.map((entry, at) => ({ steps: ["issuers", at], claims: entry.claims, beside: {}, entries: [entry] })),
    ...demandsIn(routes).map(({ demands, route, steps }) => ({
      steps,
      claims: demands.claims,
      beside: route.claims,
      entries: issuers.filter((entry) => mayServe(entry, demands.issuers ?? route.issuers)),
    })),
  ];
}

function asksOnlyPresence(condition: Conditions[string]): boolean {
  return isObject(condition) && Object.keys(condition).join() === "exists";
}

function provesEmail(conditions: Conditions): boolean {
  return Object.entries(conditions).some(
    ([path, condition]) => namesClaim(compileClaimPath(path), "email_verified") && !asksOnlyPresence(condition),
  );
}

function doubtsAbout(path: string, condition: Conditions[string], { claims, beside, entries }: Holder): string[] {
  const read = compileClaimPath(path);
  // Okta's scp is a list, on which conditions work.
  const isJoined = namesClaim(read, "scope") || (namesClaim(read, "scp") && entries.some((e) => presetOf(e)?.joinsScp));
  if (isJoined) return [ONE_STRING];
  if (isObject(condition) && /[_.]/.test(condition.header ?? ""))
    return [
      "nginx and Envoy drop a header with _ or . in its name, and every request then fails this. Use a name with -.",
    ];
  if (SET_BY_THE_USER.test(path)) return ["Users can edit this claim themselves. Use one such as .app_metadata."];
  if (!namesClaim(read, "email")) return [];
  const isUnproven = (entry: IssuerConfig): boolean =>
    presetOf(entry)?.hasOpenSignUp === true && !provesEmail({ ...entry.claims, ...beside, ...claims });
  const isOpenEnded = isObject(condition) && /^[^@.][^@]*$/.test(condition.endsWith ?? "");
  return [
    entries.some(isUnproven) && 'A user may sign up under any address. Add the condition ".email_verified": true.',
    isOpenEnded && "Any domain that ends so passes, and anyone can register one. Put @ first.",
  ].filter((doubt) => doubt !== false);
}

export function warnOfConditions(settings: Settings, warn: Warn): void {
  for (const holder of holdersIn(settings)) {
    for (const [path, condition] of Object.entries(holder.claims ?? {})) {
      if (asksOnlyPresence(condition)) continue;
      const place = placeOf("config", [...holder.steps, "claims", path]);
      for (const doubt of doubtsAbout(path, condition, holder)) warn(place, doubt);
    }
  }
}
