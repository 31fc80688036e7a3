import { JotgateError } from "../base/errors.ts";
import type { Warn } from "../config/warnings.ts";
import type { Background } from "../keys/cache/source.ts";
import type { KeySet } from "../keys/forms/key.ts";
import { jweHeader, parseToken } from "../token/parse.ts";
import { checkHeader, pickAlgorithm, pickIssuer } from "./admit.ts";
import type { SignatureBackend } from "./backend.ts";
import { warnOfBinding } from "./binding.ts";
import { enforce } from "./check.ts";
import { type Issuer, type Issuers, keySourceFor } from "./issuers.ts";
import type { OtherForms } from "./other-forms.ts";
import { createSignatureJudge, kidIn, type SignatureJudge } from "./signature.ts";
import { type Standing, TokenCache, type Verified } from "./token-cache.ts";
import { opaqueSource, sessionSource, signedSource, type TokenSource } from "./token-source.ts";

export interface EngineParts {
  forms: OtherForms;
  issuers: Issuers;
  backend: SignatureBackend;
  now: () => number;
  cacheEntries: number;
  acceptUnsigned: boolean;
  warn: Warn;
  vouch?: Vouch;
}

export type Vouch = (issuers: Issuers) => Verified;

/** Whether the token may be sent to this issuer. */
type MayAsk = (issuer: Issuer) => boolean;

interface Authentic {
  token: Verified;
  source: TokenSource;
  /** The keys that vouched for it. Once the issuer's keys are any others, it must be verified anew. */
  set?: KeySet;
}

/** What a verdict needs of revocation. Times are in milliseconds. */
export interface RevocationGuard {
  /** When the list was last read, if it has been. */
  readonly syncedAt?: number;
  /** Whether a verdict can be given with no call to `prepare`. */
  isReady(now: number): boolean;
  /** Throws `revocations_unavailable`. */
  prepare(background: Background | undefined): Promise<void>;
  /** Throws for a token that could outlive its revocation. */
  standingOf(token: Verified, source: TokenSource, now: number): Promise<Standing>;
}

/** Judges a compact token by its issuer's entry. What a route or a caller asks beyond that comes after. */
export class Engine {
  readonly issuers: Issuers;
  readonly forms: OtherForms;
  readonly now: () => number;
  readonly acceptUnsigned: boolean;
  readonly judgeSignature: SignatureJudge;
  readonly #cache: TokenCache<KeySet>;
  readonly #warn: Warn;
  readonly #vouch: Vouch | undefined;
  #guard: RevocationGuard | undefined;

  constructor(parts: EngineParts) {
    this.issuers = parts.issuers;
    this.forms = parts.forms;
    this.#warn = parts.warn;
    this.#vouch = parts.vouch;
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
    if (keySourceFor(verified.issuer, verified).fresh(now, kidIn(verified)) !== entry.basis) return undefined;
    enforce(verified.issuer.timed, verified, { now: now / 1000 });
    if (this.#guard?.isReady(now) === false) return undefined;
    verified.standing?.enforce(now);
    return verified;
  }

  async recallOrVerify(token: string, background: Background | undefined): Promise<Verified> {
    return this.recall(token) ?? this.verify(token, background);
  }

  async verify(text: string, background: Background | undefined, mayAsk?: MayAsk): Promise<Verified> {
    const { token: verified, source, set } = await this.authenticate(text, background, mayAsk);
    // Read only now, because waiting for keys takes time.
    const now = this.now();
    const occasion = { now: now / 1000 };
    enforce(verified.issuer.timed, verified, occasion);
    enforce(verified.issuer.fixed, verified, occasion);
    if (verified.payload.cnf !== undefined) warnOfBinding(verified, this.#warn);
    if (this.#guard) verified.standing ??= await this.#guard.standingOf(verified, source, now);
    if (set && !set.isTransient) this.#cache.add(text, verified, set);
    if (this.#guard) await this.confirm(verified, background);
    return verified;
  }

  /** Throws unless a token that passed earlier is still in its time, and not revoked. */
  async confirm(verified: Verified, background: Background | undefined): Promise<void> {
    enforce(verified.issuer.timed, verified, { now: this.now() / 1000 });
    await this.#guard?.prepare(background);
    verified.standing?.enforce(this.now());
  }

  /** Establishes who made the token, and judges none of its claims. */
  authenticate(text: string, background: Background | undefined, mayAsk?: MayAsk): Promise<Authentic> {
    const { opaque, decrypt } = this.forms;
    if (this.#vouch) return Promise.resolve({ token: this.#vouch(this.issuers), source: { text } });
    if (opaque?.takes(text)) return this.#introspect(text, background, mayAsk);
    const header = decrypt && jweHeader(text);
    if (!header) return this.#checkSignature(text, background);
    return decrypt(text, header).then(
      (opened) =>
        opened.inner === undefined
          ? { token: opened.session, source: sessionSource(opened.session), set: opened.set }
          : this.#checkSignature(opened.inner, background),
      (error: JotgateError) =>
        error.code === "token_encrypted" && opaque?.takesUnopened(text)
          ? this.#introspect(text, background, mayAsk)
          : Promise.reject(error),
    );
  }

  async #introspect(text: string, background: Background | undefined, mayAsk?: MayAsk): Promise<Authentic> {
    const { issuer, introspect } = this.forms.opaque as Required<OtherForms>["opaque"];
    if (mayAsk?.(issuer) === false)
      throw new JotgateError(
        "issuer_unknown",
        "The token is no JWT, and this route does not take the issuer that knows such tokens.",
      );
    return { token: await introspect(text, background), source: opaqueSource(text) };
  }

  async #checkSignature(text: string, background: Background | undefined): Promise<Authentic> {
    const parsed = parseToken(text);
    checkHeader(parsed);
    const issuer = pickIssuer(parsed, this.issuers);
    const algorithm = pickAlgorithm(parsed, issuer, this.acceptUnsigned);
    const proof = await this.judgeSignature({ token: parsed, issuer, algorithm, now: this.now(), background });
    const token = { header: parsed.header, payload: parsed.payload, issuer };
    return { token, source: signedSource(parsed, proof?.key.kid), set: proof?.set };
  }
}
