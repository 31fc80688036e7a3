import type { Background } from "../keys/cache/source.ts";
import { type ParsedToken, parseToken } from "../token/parse.ts";
import { checkHeader, pickAlgorithm, pickIssuer } from "./admit.ts";
import type { SignatureBackend } from "./backend.ts";
import { enforce } from "./check.ts";
import { type Issuers, keySourceFor } from "./issuers.ts";
import { createSignatureJudge, kidIn, type SignatureJudge, type SignatureQuestion } from "./signature.ts";
import { type Standing, TokenCache, type Verified } from "./token-cache.ts";

export interface EngineParts {
  issuers: Issuers;
  backend: SignatureBackend;
  now: () => number;
  cacheEntries: number;
  acceptUnsigned: boolean;
}

export interface TokenSource {
  /** The text that the signature covers. */
  signed: string;
  kid: string | undefined;
}

/** What a verdict needs of revocation. Times are in milliseconds. */
export interface RevocationGuard {
  /** Whether a verdict can be given with no call to `prepare`. */
  isReady(now: number): boolean;
  /** Throws `revocations_unavailable`. */
  prepare(background: Background | undefined): Promise<void>;
  /** Throws for a token that could outlive its revocation. */
  standingOf(token: Verified, source: TokenSource, now: number): Promise<Standing>;
}

/** The kid of the key that verified it comes first: whoever has stolen a key can leave its kid out. */
export function sourceOf(token: ParsedToken, provenKid: string | undefined): TokenSource {
  return { signed: token.signingInput, kid: provenKid ?? kidIn(token) };
}

/** Judges a compact token by its issuer's entry. What a route or a caller asks beyond that comes after. */
export class Engine {
  readonly issuers: Issuers;
  readonly now: () => number;
  readonly acceptUnsigned: boolean;
  readonly judgeSignature: SignatureJudge;
  readonly #cache: TokenCache;
  #guard: RevocationGuard | undefined;

  constructor(parts: EngineParts) {
    this.issuers = parts.issuers;
    this.now = parts.now;
    this.acceptUnsigned = parts.acceptUnsigned;
    this.judgeSignature = createSignatureJudge(parts.backend);
    this.#cache = new TokenCache(parts.cacheEntries);
  }

  guardWith(guard: RevocationGuard): void {
    this.#guard = guard;
  }

  get revocation(): RevocationGuard | undefined {
    return this.#guard;
  }

  /** The earlier verdict on this very token, if its keys are still the current ones. Throws if it has ended since. */
  recall(token: string): Verified | undefined {
    const entry = this.#cache.get(token);
    if (!entry) return undefined;
    const { verified } = entry;
    const now = this.now();
    if (keySourceFor(verified.issuer, verified).fresh(now, kidIn(verified)) !== entry.set) return undefined;
    enforce(verified.issuer.timed, verified, { now: now / 1000 });
    if (this.#guard?.isReady(now) === false) return undefined;
    verified.standing?.enforce(now);
    return verified;
  }

  async recallOrVerify(token: string, background: Background | undefined): Promise<Verified> {
    return this.recall(token) ?? this.verify(token, background);
  }

  async verify(text: string, background: Background | undefined): Promise<Verified> {
    const question = this.#questionFor(text, background);
    const proof = await this.judgeSignature(question);
    const { token, issuer } = question;
    // Read again, because waiting for keys takes time.
    const now = this.now();
    const occasion = { now: now / 1000 };
    const verified: Verified = { header: token.header, payload: token.payload, issuer };
    enforce(issuer.timed, verified, occasion);
    enforce(issuer.fixed, verified, occasion);
    if (this.#guard) verified.standing = await this.#guard.standingOf(verified, sourceOf(token, proof?.key.kid), now);
    if (proof) this.#cache.add(text, verified, proof.set);
    if (this.#guard) await this.confirm(verified, background);
    return verified;
  }

  /** Throws unless a token that passed earlier is still in its time, and not revoked. */
  async confirm(verified: Verified, background: Background | undefined): Promise<void> {
    enforce(verified.issuer.timed, verified, { now: this.now() / 1000 });
    await this.#guard?.prepare(background);
    verified.standing?.enforce(this.now());
  }

  /** Judges the signature, and none of the claims. */
  async authenticate(
    text: string,
    background: Background | undefined,
  ): Promise<{ token: Verified; source: TokenSource }> {
    const question = this.#questionFor(text, background);
    const proof = await this.judgeSignature(question);
    const { token, issuer } = question;
    return { token: { header: token.header, payload: token.payload, issuer }, source: sourceOf(token, proof?.key.kid) };
  }

  #questionFor(text: string, background: Background | undefined): SignatureQuestion {
    const token = parseToken(text);
    checkHeader(token);
    const issuer = pickIssuer(token, this.issuers);
    const algorithm = pickAlgorithm(token, issuer, this.acceptUnsigned);
    return { token, issuer, algorithm, now: this.now(), background };
  }
}
