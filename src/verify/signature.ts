import { JotgateError } from "../base/errors.ts";
import { MAX_KEYS_TRIED } from "../base/limits.ts";
import type { Background, KeyNeed, KeySource } from "../keys/cache/source.ts";
import { type Algorithm, usesSecret } from "../keys/forms/algorithms.ts";
import type { Key, KeySet } from "../keys/forms/key.ts";
import type { SignatureHook } from "../presets/entry.ts";
import { signatureBytes, utf8Bytes } from "../token/base64.ts";
import type { JwtHeader } from "../token/decode.ts";
import { asText, toPlain } from "../token/json.ts";
import type { ParsedToken, TokenContent } from "../token/parse.ts";
import { secondsIn } from "../token/time.ts";
import type { SignatureBackend, SignatureCheck } from "./backend.ts";
import { checkWith } from "./backend.ts";
import { expiredAt, expiryIn, hasExpired } from "./claim-checks.ts";
import { type Issuer, keySourceFor } from "./issuers.ts";

/** The key that signed a token, and the set in which it stood. */
export interface Proof {
  key: Key;
  set: KeySet;
}

export interface SignatureQuestion {
  token: ParsedToken;
  issuer: Issuer;
  algorithm: Algorithm | "none";
  /** In milliseconds. */
  now: number;
  background: Background | undefined;
}

export function kidIn({ header }: TokenContent): string | undefined {
  return (asText(header.kid) as string | null | undefined) || undefined;
}

/** The last character can hold spare bits. If they could vary, one signature would have many spellings. */
function isCanonical(signature: string): boolean {
  const length = signature.length - (signature.endsWith("==") ? 2 : signature.endsWith("=") ? 1 : 0);
  const spare = length % 4;
  return spare === 0 || (spare === 2 ? "AQgw" : "AEIMQUYcgkosw048").includes(signature[length - 1] as string);
}

/** The keys with the token's kid; failing those, the keys that have none. */
function keysNamed({ keys, skipped }: KeySet, kid: string | undefined): readonly Key[] {
  if (kid === undefined) return keys;
  const named = keys.filter((key) => key.kid === kid);
  if (named.length > 0 || skipped.some((key) => key.kid === kid)) return named;
  return keys.filter((key) => key.kid === undefined);
}

function servesIssuer(key: Key, { spec }: Issuer): boolean {
  if (spec.keyTenant === undefined || key.issuer === undefined) return true;
  // Entra's version 1 issuer has another host, so the tenant is what is compared.
  return key.issuer.replace("{tenantid}", spec.keyTenant).includes(`/${spec.keyTenant}/`);
}

function keysToTry(set: KeySet, { token, issuer, algorithm }: SignatureQuestion): Key[] {
  const fits = (key: Key): boolean => key.algorithms.includes(algorithm as Algorithm) && servesIssuer(key, issuer);
  return keysNamed(set, kidIn(token)).filter(fits).slice(0, MAX_KEYS_TRIED);
}

function expiredSince({ token, issuer, now }: SignatureQuestion): number | undefined {
  const exp = secondsIn(expiryIn(token, issuer.spec));
  return exp !== undefined && hasExpired(exp, now / 1000, issuer.spec) ? exp : undefined;
}

function needOf(question: SignatureQuestion, tried?: KeySet): KeyNeed {
  return {
    token: question.token,
    kid: kidIn(question.token),
    expired: expiredSince(question) !== undefined,
    isMetBy: (set) => set !== tried && keysToTry(set, question).length > 0,
    background: question.background,
  };
}

function badSignature(): JotgateError {
  return new JotgateError("signature_invalid", "The signature does not match the token and the issuer's key.");
}

function whyRefused(set: KeySet, question: SignatureQuestion): JotgateError {
  if (keysToTry(set, question).length > 0) return badSignature();
  const { token, issuer, algorithm, now } = question;
  const kid = kidIn(token);
  if (kid !== undefined && set.keys.some((key) => key.kid === kid && servesIssuer(key, issuer))) {
    return new JotgateError("algorithm_refused", `The key with the token's kid is not for ${algorithm}.`);
  }
  const skipped = set.skipped.find((key) => key.kid === kid) ?? (set.keys.length === 0 ? set.skipped[0] : undefined);
  const isOurs = issuer.isOwn || issuer.spec.keys || usesSecret(algorithm);
  const hasNone = set.isTransient ? "config's function gave no" : isOurs ? "config has no" : "issuer publishes no";
  let message = `The ${hasNone} ${kid === undefined ? `key for ${algorithm}` : "key with the token's kid"}.`;
  if (skipped) message = `The token's key is not used: ${skipped.reason}.`;
  const exp = expiredSince(question);
  return new JotgateError("key_not_found", exp === undefined ? message : `${message} ${expiredAt(exp, now / 1000)}`);
}

async function askHook(hook: SignatureHook, token: ParsedToken): Promise<boolean> {
  try {
    const signature = signatureBytes(token.signature);
    return (await hook(utf8Bytes(token.signingInput), signature, toPlain(token.header) as JwtHeader)) === true;
  } catch {
    throw new JotgateError("keys_unavailable", "The verifySignature function failed.");
  }
}

/** A provider seldom reuses a kid, so while it is down, a bad signature under a known one is still the token's fault. */
function newerThan(set: KeySet, source: KeySource, question: SignatureQuestion): Promise<KeySet> {
  const kid = kidIn(question.token);
  const asked = source.get(needOf(question, set));
  return kid !== undefined && set.keys.some((key) => key.kid === kid) ? asked.catch(() => set) : asked;
}

/** Throws unless the issuer signed the token. Gives no proof where no key of ours was involved. */
export type SignatureJudge = (question: SignatureQuestion) => Promise<Proof | undefined>;

export function createSignatureJudge(backend: SignatureBackend): SignatureJudge {
  const imported = new WeakMap<Key, Partial<Record<Algorithm, SignatureCheck>>>();

  async function importKey(key: Key, algorithm: Algorithm): Promise<SignatureCheck> {
    const check = key.native ? checkWith(key.native, algorithm) : await backend(key, algorithm);
    imported.set(key, { ...imported.get(key), [algorithm]: check });
    return check;
  }

  return async (question) => {
    const { token, issuer, algorithm, now } = question;
    const { verifySignature, requireKid } = issuer.spec;
    if ((algorithm === "none") !== (token.signature === "") || !isCanonical(token.signature)) throw badSignature();
    if (algorithm === "none") return undefined;
    if (verifySignature) {
      if (await askHook(verifySignature, token)) return undefined;
      throw badSignature();
    }
    const kid = kidIn(token);
    if (requireKid && kid === undefined) {
      throw new JotgateError("key_not_found", "The token has no kid, and this issuer always sets one.");
    }

    const source = keySourceFor(issuer, token);
    const fresh = source.fresh(now, kid);
    let set = fresh ?? (await source.get(needOf(question)));
    for (let isFirstSet = true; ; isFirstSet = false) {
      const keys = keysToTry(set, question);
      for (const key of keys) {
        try {
          const check = imported.get(key)?.[algorithm] ?? (await importKey(key, algorithm));
          if (await check(token.signingInput, token.signature)) return { key, set };
        } catch {
          // Platforms throw for a signature of the wrong size or a point off the curve. Neither verifies.
        }
      }
      // The signer may be a key that we have not seen, even under a kid that we have. `get` has looked if none fitted.
      const mayBeNew = isFirstSet && !set.isTransient && (fresh !== undefined || keys.length > 0);
      const next: KeySet = mayBeNew ? await newerThan(set, source, question) : set;
      if (next === set) throw whyRefused(set, question);
      set = next;
    }
  };
}
