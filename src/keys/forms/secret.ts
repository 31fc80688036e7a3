import { MAX_KEYS_TRIED } from "../../base/limits.ts";
import { isPlaceholderSecret, UNEXPANDED_SECRET } from "../../io/placeholder.ts";
import { pointsElsewhere } from "../../io/secret-reference.ts";
import { decodeText } from "../../io/text.ts";
import { type Bytes, decodeBase64, encodeBase64url, utf8Bytes } from "../../token/base64.ts";
import { unquote } from "../../token/paste.ts";
import { type Key, type KeySet, unusable } from "./key.ts";
import { fromCryptoKey, isCryptoKey, isKeyObject, type KeyObject, withoutKeyObject } from "./key-object.ts";
import { looksLikeFileName, withFiveDashes, withRealLineBreaks } from "./key-text.ts";
import { MIN_SECRET_BYTES, secretKey } from "./material.ts";
import { readPublicDer } from "./spki.ts";

export const SECRET_ENCODINGS = ["utf8", "base64", "base64url", "hex"] as const;

export type Secret = string | KeyObject;
/** One, several during a rotation, or each under its kid. */
export type Secrets = Secret | Secret[] | Record<string, Secret>;
/** What a function may give. */
export type GivenSecrets = Secret | Secret[] | Uint8Array;

export interface SecretOptions {
  /** How the secret's text is read. Default "utf8". */
  secretEncoding?: (typeof SECRET_ENCODINGS)[number];
  /** Accepts a secret under 32 bytes. */
  allowShortSecret?: boolean;
}

const MAX_ENCODINGS = 3;
const PUBLIC_KEY_TEXT = /-----BEGIN |"(?:kty|keys)"\s*:/;
const PRIVATE_KEY_TEXT = /PRIVATE KEY-----|"[dk]"\s*:/;
const OPENSSH_PUBLIC_KEY = /^(?:ssh-|ecdsa-sha2-)\S+ AAAA/;

function decodeSecret(text: string, encoding: SecretOptions["secretEncoding"]): Bytes | undefined {
  if (encoding === "base64" || encoding === "base64url") return decodeBase64(text);
  if (encoding !== "hex") return utf8Bytes(text);
  const digits = text.trim();
  if (digits.length % 2 || /[^\da-f]/i.test(digits)) return undefined;
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

function isPublicKey(der: Bytes | undefined): boolean {
  try {
    return der !== undefined && readPublicDer(der) !== undefined;
  } catch {
    return false;
  }
}

/** Under base64 or hex, only a public key is refused: a private one is still a secret. */
function hidesPublicKey(text: string, layers: number): boolean {
  if (layers === 0) return false;
  return [decodeBase64(withRealLineBreaks(unquote(text))), decodeSecret(unquote(text), "hex")].some((bytes) => {
    if (!bytes?.length) return false;
    const inner = decodeText(bytes)?.trim() ?? "";
    const isPublicText = PUBLIC_KEY_TEXT.test(inner) && !PRIVATE_KEY_TEXT.test(inner);
    return isPublicText || isPublicKey(bytes) || hidesPublicKey(inner, layers - 1);
  });
}

/** A public key is known to everyone, so as an HMAC secret it would let everyone sign. */
function refuseNonSecret(bytes: Bytes): void {
  const text = withFiveDashes(decodeText(bytes)?.trim() ?? "");
  if (text.includes("-----BEGIN ") || isPublicKey(bytes)) {
    throw unusable("found a PEM key, which is never an HMAC secret; give it as a key");
  }
  if (/"(?:kty|keys)"\s*:/.test(text)) throw unusable("found a JWK; give it as a key");
  if (OPENSSH_PUBLIC_KEY.test(text) || holdsPublicKey(text)) {
    throw unusable("found a PEM key or another public key, with which anyone could forge a token; give it as keys");
  }
  if (looksLikeFileName(text)) throw unusable("found what looks like a file's name; give the secret itself");
}

export function holdsPublicKey(encoded: string): boolean {
  return hidesPublicKey(encoded, MAX_ENCODINGS);
}

/** Also for the `k` of a JWK, which tools make from whatever they are given. */
export function refusePublicKey(bytes: Bytes): void {
  if (holdsPublicKey(encodeBase64url(bytes))) throw unusable("its secret is a public key");
}

function fromKeyObject(secret: KeyObject, usage: KeyUsage, options: SecretOptions): Key {
  if (secret.type !== "secret")
    throw unusable("found a public or private key, which is never an HMAC secret; give it as a key");
  if (isCryptoKey(secret)) return fromCryptoKey(secret, usage, options.allowShortSecret);
  return readSecret(decodeBase64((withoutKeyObject(secret) as { k: string }).k) as Bytes, options);
}

export function readSecret(secret: Secret | Uint8Array, options: SecretOptions, usage: KeyUsage = "verify"): Key {
  if (isKeyObject(secret)) return fromKeyObject(secret, usage, options);
  if (typeof secret === "string") refuseNonSecret(utf8Bytes(secret));
  const bytes = typeof secret === "string" ? decodeSecret(secret, options.secretEncoding) : new Uint8Array(secret);
  const isUnusable = !bytes || (bytes.length < MIN_SECRET_BYTES && !options.allowShortSecret);
  if (isUnusable && isPlaceholderSecret(secret)) throw unusable(UNEXPANDED_SECRET);
  if (!bytes) throw unusable(({ name }) => `the secret is not in the encoding that ${name("secretEncoding")} names`);
  const isAsWritten = typeof secret === "string" && (options.secretEncoding ?? "utf8") === "utf8";
  if (!isAsWritten) refuseNonSecret(bytes);
  return secretKey(bytes, options.allowShortSecret === true);
}

function listSecrets(secrets: Secrets): [kid: string | undefined, secret: Secret][] {
  if (typeof secrets === "string" || isKeyObject(secrets)) return [[undefined, secrets]];
  return Array.isArray(secrets) ? secrets.map((secret) => [undefined, secret]) : Object.entries(secrets);
}

/** An object such as `{ "file": ... }`, which has the form of a map from kid to secret. */
export function isReferenceMap(secrets: Secrets): boolean {
  return listSecrets(secrets).some(([kid]) => kid !== undefined && pointsElsewhere(kid));
}

/** A placeholder or a reference is skipped, so that the config still loads and nothing verifies with it. */
export function readSecrets(secrets: Secrets, options: SecretOptions): KeySet {
  const listed = listSecrets(secrets);
  if (listed.length === 0) throw unusable("holds no secret");
  if (Array.isArray(secrets) && listed.length > MAX_KEYS_TRIED) {
    throw unusable(`a list holds ${MAX_KEYS_TRIED} secrets at most; for more, map each kid to its secret`);
  }
  const isReference = isReferenceMap(secrets);
  const read = (secret: Secret): Key => {
    try {
      return readSecret(secret, options);
    } catch (error) {
      // "Too short" would send its reader to allowShortSecret.
      throw isReference ? unusable(UNEXPANDED_SECRET) : error;
    }
  };
  const all = listed.map(([kid, secret]) => ({
    key: { ...read(secret), kid },
    isSkipped: isReference || isPlaceholderSecret(secret),
  }));
  return {
    keys: all.flatMap(({ key, isSkipped }) => (isSkipped ? [] : key)),
    skipped: all.flatMap(({ key, isSkipped }) => (isSkipped ? { kid: key.kid, reason: UNEXPANDED_SECRET } : [])),
  };
}
