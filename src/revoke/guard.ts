import { JotgateError } from "../base/errors.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { TokenContent } from "../token/parse.ts";
import { secondsIn } from "../token/time.ts";
import { expiryIn } from "../verify/claim-checks.ts";
import type { RevocationGuard } from "../verify/engine.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { Standing } from "../verify/token-cache.ts";
import { idOf, type Kind, type Mark, marksOf } from "./marks.ts";
import type { Mirror } from "./mirror.ts";
import { find, type Run } from "./run.ts";

const REVOKED: Record<Kind, string> = {
  jti: "The token was revoked.",
  sid: "The token's session was ended.",
  sub: "The tokens of this subject were revoked.",
  subWithoutSid: "The token names no session, and its subject has logged out since it was issued.",
  kid: "The token's signing key was revoked.",
};

/** When the entry stops accepting the token, leeway aside. */
export function endOf(token: TokenContent, { spec }: Issuer): number {
  const aged = (secondsIn(token.payload.iat) ?? Number.POSITIVE_INFINITY) + (spec.maxAge ?? Number.POSITIVE_INFINITY);
  return Math.min(secondsIn(expiryIn(token, spec)) ?? Number.POSITIVE_INFINITY, aged);
}

/** A token's marks, and what the log said of them. They are looked up again only after the log has been read again. */
class TokenStanding implements Standing {
  readonly id: string;
  readonly #marks: readonly Mark[];
  readonly #mirror: Mirror;
  #judgedBy: readonly Run[] | undefined;
  #ban: { kind: Kind; expiresAt: number } | undefined;

  constructor(id: string, marks: readonly Mark[], mirror: Mirror) {
    this.id = id;
    this.#marks = marks;
    this.#mirror = mirror;
  }

  enforce(now: number): void {
    if (this.#judgedBy !== this.#mirror.runs) this.#lookUp();
    if (this.#ban && now < this.#ban.expiresAt * 1000) throw new JotgateError("token_revoked", REVOKED[this.#ban.kind]);
  }

  #lookUp(): void {
    const { runs } = this.#mirror;
    this.#judgedBy = runs;
    this.#ban = undefined;
    for (const { kind, digest, issuedAt } of this.#marks) {
      const ban = find(runs, digest);
      if (ban && issuedAt <= ban.before && ban.expiresAt > (this.#ban?.expiresAt ?? 0)) this.#ban = { kind, ...ban };
    }
  }
}

export function createGuard(mirror: Mirror, sha256: Sha256, maxLifetime: number): RevocationGuard {
  return {
    isReady: (now) => mirror.isReady(now),
    prepare: (background) => mirror.prepare(background),
    async standingOf(token, source, now) {
      const { issuer, payload } = token;
      if (endOf(token, issuer) - (secondsIn(payload.iat) ?? now / 1000) > maxLifetime) {
        throw new JotgateError(
          "claim_invalid",
          "The token lasts longer than revocation.maxLifetime, so it could outlive its revocation.",
        );
      }
      const id = await idOf(sha256, payload.jti, source);
      return new TokenStanding(id, await marksOf(sha256, issuer, payload, id, source.kid), mirror);
    },
  };
}
