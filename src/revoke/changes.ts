import type { RevocationSettings } from "../config/revocation-schema.ts";
import type { Sha256 } from "../io/sha256.ts";
import { withoutTokens } from "../token/redact.ts";
import { leewayOf } from "../verify/claim-checks.ts";
import { OPEN_ENDED } from "./expiry.ts";
import type { Change, ShownEntry } from "./log.ts";
import { digestOf } from "./marks.ts";
import { type Ban, FOREVER } from "./run.ts";
import { scopeOf } from "./scopes.ts";
import type { Target } from "./targets.ts";

export const MAX_SHOWN_LENGTH = 128;

function endOf(target: Target, { maxLifetime, maxLag }: RevocationSettings, now: number): number {
  const { issuer, token, logout } = target;
  if (target.expiresAt !== undefined) return target.expiresAt;
  // What was refreshed from a token of ours may outlast it.
  if (token?.endsAt !== undefined && !issuer.isOwn) return token.endsAt;
  // A token may be dated ahead and accepted late by the leeway, and one of ours be refreshed by an instance that lags.
  const retention = maxLifetime + 2 * leewayOf(issuer.spec) + (logout ? 0 : maxLag);
  return Math.max(now, target.before ?? 0, token?.issuedAt ?? 0) + retention;
}

function shownAs({ issuer, kind, value }: Target, { before, expiresAt }: Ban, now: number): ShownEntry {
  return {
    issuer: issuer.name.slice(0, MAX_SHOWN_LENGTH),
    [kind]: withoutTokens(value).slice(0, MAX_SHOWN_LENGTH),
    ...(before < OPEN_ENDED && { before }),
    ...(expiresAt < FOREVER && { expiresAt }),
    revokedAt: Math.floor(now),
  };
}

export async function changesFor(
  sha256: Sha256,
  target: Target,
  settings: RevocationSettings,
  now: number,
): Promise<Change[]> {
  const { issuer, kind, value, logout } = target;
  const iss = issuer.spec.issuer;
  const isOpenEnded = kind === "jti" && !target.token && target.expiresAt === undefined;
  const ban = {
    before: Math.min(FOREVER, Math.floor(target.before ?? (isOpenEnded ? OPEN_ENDED : FOREVER))),
    expiresAt: Math.min(FOREVER, Math.ceil(endOf(target, settings, now))),
  };
  const change: Change = {
    ...ban,
    digest: await digestOf(sha256, scopeOf(issuer), kind, value),
    ...(kind !== "subWithoutSid" && { shown: shownAs(target, ban, now) }),
    ...(iss !== issuer.name && { iss: iss === false ? iss : iss.slice(0, MAX_SHOWN_LENGTH) }),
  };
  if (!logout) return [change];
  const loggedOutAt = Math.floor(logout.at);
  if (iss !== false) return [kind === "sid" ? { ...change, loggedOutAt } : change];
  if (logout.iss === undefined) return [change];
  // The entry takes any issuer, so a further record says which of them this logout is from.
  const digest = await digestOf(sha256, { iss: [false, logout.iss] }, kind, value);
  return [
    { ...change, loggedOutAt },
    { digest, before: loggedOutAt, expiresAt: ban.expiresAt },
  ];
}
