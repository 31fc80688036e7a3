import type { Sha256 } from "../io/sha256.ts";
import { asText, type JsonObject } from "../token/json.ts";
import { secondsIn } from "../token/time.ts";
import type { Issuer } from "../verify/issuers.ts";
import { lineageOf } from "../verify/lineage.ts";
import type { TokenSource } from "../verify/token-source.ts";
import type { Digest } from "./run.ts";

/** "subWithoutSid" is a subject's tokens that name no session, which a logout ends together with its session. */
export type Kind = "jti" | "sid" | "sub" | "subWithoutSid" | "kid";

/** One way in which a token can be revoked. */
export interface Mark {
  kind: Kind;
  digest: Digest;
  /** What an entry's `before` is compared with. 0 if the token does not say, which every entry covers. */
  issuedAt: number;
}

export function textIn(claim: unknown): string | undefined {
  const text = asText(claim);
  return typeof text === "string" && text !== "" ? text : undefined;
}

/** Stored records rest on this. It goes by `iss`, so that renaming an entry lifts nothing. */
export async function digestOf(sha256: Sha256, issuer: Issuer, kind: Kind, value: string): Promise<Digest> {
  const named = kind === "jti" && issuer.isOwn ? await lineageOf(sha256, value) : value;
  const hex = await sha256(JSON.stringify([issuer.spec.issuer, kind, named]));
  return [Number.parseInt(hex.slice(0, 8), 16), Number.parseInt(hex.slice(8, 16), 16)];
}

/** A token with no jti goes by a hash. */
export async function idOf(sha256: Sha256, jti: unknown, { text, isOpaque }: TokenSource): Promise<string> {
  return (!isOpaque && textIn(jti)) || `sha256:${await sha256(text)}`;
}

function earliest(...claims: unknown[]): number {
  const times = claims.flatMap((claim) => secondsIn(claim) ?? []);
  return times.length > 0 ? Math.floor(Math.min(...times)) : 0;
}

export function marksOf(
  sha256: Sha256,
  issuer: Issuer,
  payload: JsonObject,
  id: string,
  kid: string | undefined,
): Promise<Mark[]> {
  const [jti, sid, sub] = [payload.jti, payload.sid, payload.sub].map(textIn);
  const issuedAt = earliest(payload.orig_iat, payload.iat);
  const ways: [Kind, string | undefined, number][] = [
    ["jti", id, issuedAt],
    ["jti", jti === id ? undefined : jti, issuedAt],
    sid ? ["sid", sid, issuedAt] : ["subWithoutSid", sub, issuedAt],
    // A token that the provider has refreshed since still comes from the earlier sign-in.
    ["sub", sub, earliest(payload.auth_time, payload.orig_iat, payload.iat)],
    ["kid", kid, 0],
  ];
  return Promise.all(
    ways
      .filter(([, value]) => value !== undefined)
      .map(async ([kind, value, time]) => ({
        kind,
        digest: await digestOf(sha256, issuer, kind, value as string),
        issuedAt: time,
      })),
  );
}
