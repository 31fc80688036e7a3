// An entry that was written, and may still not do what its author meant. No text here quotes its value: it may be a token.
import { JotgateError } from "../base/errors.ts";
import type { KeySet } from "../keys/forms/key.ts";
import { unwrapToken } from "../token/paste.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { Entry } from "./entry-schema.ts";
import { isSameTenant } from "./scopes.ts";
import type { Target, Witness } from "./targets.ts";

export interface Doubt {
  place: string;
  detail: string;
}

// Each may cost a call to the provider.
const MAX_ASKED = 10;
const MEANT_A_USER = "If it is a user, revoke it as a sub (--sub).";

async function doubtOfToken({ engine, background }: Witness, token: string): Promise<string | undefined> {
  try {
    await engine.forms.opaque?.introspect(unwrapToken(token), background);
    return undefined;
  } catch (error) {
    const isUnknown = error instanceof JotgateError && error.code === "token_inactive";
    return `It was taken for an opaque token, which its issuer ${isUnknown ? "does not know" : "could not be asked about"}. ${MEANT_A_USER}`;
  }
}

async function doubtOfKey({ background }: Witness, issuers: Issuer[], kid: string): Promise<string | undefined> {
  const isMetBy = ({ keys }: KeySet): boolean => keys.some((key) => key.kid === kid);
  const sources = [...new Set(issuers.map(({ keys }) => keys))];
  const found = await Promise.allSettled(sources.map((keys) => keys.get({ kid, expired: false, isMetBy, background })));
  if (found.some((each) => each.status === "fulfilled" && isMetBy(each.value))) return undefined;
  return found.some(({ status }) => status === "rejected")
    ? "The issuer's keys could not be had, so this kid was not checked."
    : "None of the issuer's keys has this kid. Unless that key is withdrawn already, check the spelling: jotgate check lists them.";
}

function doubtOfSubject(issuers: Issuer[]): string | undefined {
  const tenants = issuers.filter((issuer, at) => issuers.findIndex((other) => isSameTenant(issuer, other)) === at);
  if (tenants.length < 2) return undefined;
  return `It was revoked in ${tenants.length} projects, tenants or realms, and may be a different user in each. For one alone, give its iss as the issuer (--issuer).`;
}

/** `targets` holds each entry's own, in the same order. */
export async function doubtsOf(witness: Witness, entries: readonly Entry[], targets: Target[][]): Promise<Doubt[]> {
  let asked = 0;
  const check = async ({ token, kid, sub, place }: Entry, at: number): Promise<Doubt[]> => {
    const issuers = (targets[at] ?? []).map(({ issuer }) => issuer);
    const about = (member: string, detail: string | undefined): Doubt[] =>
      detail ? [{ place: `${place}.${member}`, detail }] : [];
    if (sub !== undefined) return about("sub", doubtOfSubject(issuers));
    if (kid !== undefined && asked++ < MAX_ASKED) return about("kid", await doubtOfKey(witness, issuers, String(kid)));
    const isOpaqueToken = token !== undefined && witness.engine.forms.opaque?.takes(unwrapToken(token));
    return isOpaqueToken && asked++ < MAX_ASKED ? about("token", await doubtOfToken(witness, token)) : [];
  };
  return (await Promise.all(entries.map(check))).flat().slice(0, MAX_ASKED);
}
