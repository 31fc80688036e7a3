import { andThen, isPending, type Soon } from "../base/soon.ts";
import type { Sha256 } from "../io/sha256.ts";
import { asText, type JsonObject } from "../token/json.ts";
import { secondsIn } from "../token/time.ts";
import { lineageOf } from "../verify/lineage.ts";
import type { TokenSource } from "../verify/token-source.ts";
import type { Digest } from "./run.ts";
import type { Scope } from "./scopes.ts";

/** "subWithoutSid" is a subject's tokens that name no session, which a logout ends together with its session. */
export type Kind = "jti" | "sid" | "sub" | "subWithoutSid" | "kid";

/** One way in which a token can be revoked. */
export interface Mark {
  kind: Kind;
  digest: Digest;
  /** What an entry's `before` is compared with. 0 if the token does not say, which every entry covers. */
  issuedAt: number;
  /** What a logout's time is compared with. */
  signedInAt: number;
  /** Under `issuer: false`, the logouts that came from this token's own `iss`. */
  ownLogouts?: Digest;
  isDoubtful?: boolean;
}

export function textIn(claim: unknown): string | undefined {
  const text = asText(claim);
  return typeof text === "string" && text !== "" ? text : undefined;
}

function digestIn(hex: string): Digest {
  return [Number.parseInt(hex.slice(0, 8), 16), Number.parseInt(hex.slice(8, 16), 16)];
}

/** Stored records rest on this. It goes by `iss`, so that renaming an entry lifts nothing. */
export function digestOf(sha256: Sha256, scope: Scope, kind: Kind, value: string): Soon<Digest> {
  const named = kind === "jti" && scope.isOwn ? lineageOf(sha256, value) : value;
  return andThen(named, (name) => andThen(sha256(JSON.stringify([scope.iss, kind, name])), digestIn));
}

/** A token with no jti goes by a hash. */
export async function idOf(sha256: Sha256, jti: unknown, { text, isOpaque }: TokenSource): Promise<string> {
  return (!isOpaque && textIn(jti)) || `sha256:${await sha256(text)}`;
}

function earliest(...claims: unknown[]): number {
  let first = Number.POSITIVE_INFINITY;
  for (const claim of claims) first = Math.min(first, secondsIn(claim) ?? first);
  return first === Number.POSITIVE_INFINITY ? 0 : Math.floor(first);
}

export function keyMarks(sha256: Sha256, scopes: readonly Scope[], kid: string): Promise<Mark[]> {
  return Promise.all(
    scopes.map(async (scope) => {
      const digest = await digestOf(sha256, scope, "kid", kid);
      return { kind: "kid", digest, issuedAt: 0, signedInAt: 0, isDoubtful: scope.isDoubtful };
    }),
  );
}

/** `logoutIss` is the token's `iss`, where logouts from several issuers share the scope `false`. */
export function tokenMarks(
  sha256: Sha256,
  scopes: readonly Scope[],
  payload: JsonObject,
  { id, logoutIss }: { id: string; logoutIss: string | undefined },
): Soon<Mark[]> {
  const [jti, sid, sub] = [payload.jti, payload.sid, payload.sub].map(textIn);
  const issuedAt = earliest(payload.orig_iat, payload.iat);
  const ways: [kind: Kind, value: string | undefined, issuedAt: number][] = [
    ["jti", id, issuedAt],
    ["jti", jti === id ? undefined : jti, issuedAt],
    sid ? ["sid", sid, issuedAt] : ["subWithoutSid", sub, issuedAt],
    // A token that the provider has refreshed since still comes from the earlier sign-in.
    ["sub", sub, earliest(payload.auth_time, payload.orig_iat, payload.iat)],
  ];
  const markOf = (scope: Scope, kind: Kind, value: string, time: number): Soon<Mark> => {
    // A provider may give the next sign-in the same sid.
    const signedInAt = kind === "sid" ? earliest(payload.auth_time) : time;
    const isShared = scope.iss === false && logoutIss !== undefined && kind !== "jti";
    const ofLogouts = isShared ? digestOf(sha256, { iss: [false, logoutIss] }, kind, value) : undefined;
    return andThen(digestOf(sha256, scope, kind, value), (digest) =>
      andThen(ofLogouts, (ownLogouts) => ({
        kind,
        digest,
        issuedAt: time,
        signedInAt,
        ownLogouts,
        isDoubtful: scope.isDoubtful,
      })),
    );
  };
  const marks: Soon<Mark>[] = [];
  for (const scope of scopes) {
    for (const [kind, value, time] of ways) if (value !== undefined) marks.push(markOf(scope, kind, value, time));
    // A token that jotgate issued has its jti filed one way by its signer, and the other by those who only verify it.
    const isIssuedByUs = scope.isOwn || (payload.orig_iat !== undefined && scope.iss !== false);
    if (isIssuedByUs) marks.push(markOf({ ...scope, isOwn: !scope.isOwn }, "jti", id, issuedAt));
  }
  return marks.some(isPending) ? Promise.all(marks) : (marks as Mark[]);
}
