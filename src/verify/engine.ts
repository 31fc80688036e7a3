import type { Background } from "../keys/cache/source.ts";
import { parseToken } from "../token/parse.ts";
import { checkHeader, pickAlgorithm, pickIssuer } from "./admit.ts";
import type { SignatureBackend } from "./backend.ts";
import { enforce } from "./check.ts";
import { type Issuers, keySourceFor } from "./issuers.ts";
import { createSignatureJudge, kidIn, type SignatureJudge } from "./signature.ts";
import { TokenCache, type Verified } from "./token-cache.ts";

export interface EngineParts {
  issuers: Issuers;
  backend: SignatureBackend;
  now: () => number;
  cacheEntries: number;
  acceptUnsigned: boolean;
}

/** Judges a compact token by its issuer's entry. What a route or a caller asks beyond that comes after. */
export class Engine {
  readonly issuers: Issuers;
  readonly now: () => number;
  readonly acceptUnsigned: boolean;
  readonly judgeSignature: SignatureJudge;
  readonly #cache: TokenCache;

  constructor(parts: EngineParts) {
    this.issuers = parts.issuers;
    this.now = parts.now;
    this.acceptUnsigned = parts.acceptUnsigned;
    this.judgeSignature = createSignatureJudge(parts.backend);
    this.#cache = new TokenCache(parts.cacheEntries);
  }

  /** The earlier verdict on this very token, if its keys are still the current ones. Throws if its time is up. */
  recall(token: string): Verified | undefined {
    const entry = this.#cache.get(token);
    if (!entry) return undefined;
    const { verified } = entry;
    const now = this.now();
    if (keySourceFor(verified.issuer, verified).fresh(now, kidIn(verified)) !== entry.set) return undefined;
    enforce(verified.issuer.timed, verified, { now: now / 1000 });
    return verified;
  }

  async recallOrVerify(token: string, background: Background | undefined): Promise<Verified> {
    return this.recall(token) ?? this.verify(token, background);
  }

  async verify(text: string, background: Background | undefined): Promise<Verified> {
    const token = parseToken(text);
    checkHeader(token);
    const issuer = pickIssuer(token, this.issuers);
    const algorithm = pickAlgorithm(token, issuer, this.acceptUnsigned);
    const proof = await this.judgeSignature({ token, issuer, algorithm, now: this.now(), background });
    // Read again, because waiting for keys takes time.
    const occasion = { now: this.now() / 1000 };
    const verified = { header: token.header, payload: token.payload, issuer };
    enforce(issuer.timed, verified, occasion);
    enforce(issuer.fixed, verified, occasion);
    if (proof) this.#cache.add(text, verified, proof.set);
    return verified;
  }
}
