import { JotgateError } from "../base/errors.ts";
import type { Warn } from "../config/warnings.ts";
import { WRITE_TRIES } from "../io/retry.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { Background } from "../keys/cache/source.ts";
import type { TokenContent } from "../token/parse.ts";
import { secondsIn } from "../token/time.ts";
import { expiryIn } from "../verify/claim-checks.ts";
import type { Engine, RevocationGuard } from "../verify/engine.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { Standing, Verified } from "../verify/token-cache.ts";
import type { TokenSource } from "../verify/token-source.ts";
import { idOf, keyMarks, textIn, tokenMarks } from "./marks.ts";
import type { Mirror } from "./mirror.ts";
import { catchAllIn, type Scope, scopesOf } from "./scopes.ts";
import { type Judge, MarkedStanding } from "./standing.ts";

const MAX_KEYS = 1000;
const NO_IAT =
  "A token came with no iat, so its lifetime is unknown, and a long one could outlive its revocation. Have the issuer send iat, and set maxAge, which requires it.";
const MEANT_FOR_ANY =
  'A token of a named issuer passed, though it matches a revocation that was made under "issuer": false. If that was meant for it, revoke it again with its issuer.';

interface GuardParts {
  engine: Engine;
  sha256: Sha256;
  warn: Warn;
  settings: { maxLifetime: number };
}

/** When the entry stops accepting the token, leeway aside. */
function endOf(token: TokenContent, { spec }: Issuer): number {
  const aged = (secondsIn(token.payload.iat) ?? Number.POSITIVE_INFINITY) + (spec.maxAge ?? Number.POSITIVE_INFINITY);
  return Math.min(secondsIn(expiryIn(token, spec)) ?? Number.POSITIVE_INFINITY, aged);
}

/** What the engine asks of revocation. */
export class Guard implements RevocationGuard {
  readonly #parts: GuardParts;
  readonly #mirror: Mirror;
  readonly #judge: Judge;
  readonly #catchAll: Issuer | undefined;
  readonly #scopes = new Map<Issuer["spec"], Scope[]>();
  readonly #keys = new Map<string, Standing>();

  constructor(parts: GuardParts, mirror: Mirror) {
    this.#parts = parts;
    this.#mirror = mirror;
    this.#catchAll = catchAllIn(parts.engine.issuers.all);
    this.#judge = { mirror, onDoubt: () => parts.warn("config.revocation", MEANT_FOR_ANY) };
  }

  get syncedAt(): number | undefined {
    return this.#mirror.state && this.#mirror.syncedAt;
  }

  isReady(now: number): boolean {
    return this.#mirror.isReady(now);
  }

  prepare(background: Background | undefined): Promise<void> {
    return this.#mirror.prepare(background);
  }

  async standingOf(token: Verified, source: TokenSource, now: number): Promise<Standing> {
    const { sha256, warn, settings, engine } = this.#parts;
    const { issuer, payload } = token;
    const issuedAt = secondsIn(payload.iat);
    if (issuedAt === undefined && issuer.spec.maxAge === undefined) warn(issuer.place, NO_IAT);
    if (endOf(token, issuer) - (issuedAt ?? now / 1000) > settings.maxLifetime) {
      throw new JotgateError(
        "claim_invalid",
        "The token lasts longer than revocation.maxLifetime, so it could outlive its revocation.",
      );
    }
    const scopes = this.#scopes.get(issuer.spec) ?? scopesOf(engine.issuers.all, issuer, "tokens");
    this.#scopes.set(issuer.spec, scopes);
    const id = await idOf(sha256, payload.jti, source);
    const logoutIss = this.#catchAll?.spec.logoutAudience ? textIn(payload.iss) : undefined;
    const marks = await tokenMarks(sha256, [...scopes, ...formerScopes(token)], payload, { id, logoutIss });
    return new MarkedStanding(id, marks, this.#judge, await this.#standingOfKey(token, source));
  }

  /** For a token that asks for a change to the log: a revoked key vouches for nothing. Throws `token_revoked`. */
  async confirmKey(token: Verified, source: TokenSource): Promise<void> {
    const standing = await this.#standingOfKey(token, source);
    if (!standing) return;
    await this.#mirror.ensureRecent(WRITE_TRIES);
    standing.enforce(this.#parts.engine.now());
  }

  /** Kept, because one key may serve hundreds of tenants, each with a mark. */
  async #standingOfKey(token: Verified, { kid }: TokenSource): Promise<Standing | undefined> {
    if (kid === undefined) return undefined;
    const { sha256, engine } = this.#parts;
    const { issuer } = token;
    const former = formerScopes(token);
    const name = JSON.stringify([issuer.place, issuer.spec.issuer, former, kid]);
    const known = this.#keys.get(name);
    if (known) return known;
    const marks = await keyMarks(sha256, [...scopesOf(engine.issuers.all, issuer, "keys"), ...former], kid);
    const standing = new MarkedStanding(kid, marks, this.#judge);
    if (this.#keys.size >= MAX_KEYS) this.#keys.clear();
    this.#keys.set(name, standing);
    return standing;
  }
}

/** Entries from a time when the config named this token's issuer still hold once it takes any. */
function formerScopes({ issuer, payload }: Verified): Scope[] {
  const iss = issuer.spec.issuer === false && textIn(payload.iss);
  return iss ? [{ iss }] : [];
}
