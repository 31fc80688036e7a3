import { isPlaceholderSecret, UNEXPANDED_SECRET } from "../../io/placeholder.ts";
import { decodeText } from "../../io/text.ts";
import { type Bytes, decodeBase64, encodeBase64url, utf8Bytes } from "../../token/base64.ts";
import { unquote } from "../../token/paste.ts";
import { type Key, type KeySet, unusable } from "./key.ts";
import { looksLikeFileName, withRealLineBreaks } from "./key-text.ts";
import { MIN_SECRET_BYTES, secretKey } from "./material.ts";
import { readPublicDer } from "./spki.ts";

export const SECRET_ENCODINGS = ["utf8", "base64", "base64url", "hex"] as const;

export interface SecretOptions {
  secretEncoding?: (typeof SECRET_ENCODINGS)[number];
  allowShortSecret?: boolean;
}

/** What stands for a secret that is a placeholder: the config still loads, and nothing verifies. */
export const WITHOUT_SECRET: KeySet = { keys: [], skipped: [{ reason: UNEXPANDED_SECRET }] };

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
  const text = decodeText(bytes)?.trim() ?? "";
  if (text.includes("-----BEGIN ") || isPublicKey(bytes)) {
    throw unusable("found a PEM key, which is never an HMAC secret; give it as a key");
  }
  if (/"(?:kty|keys)"\s*:/.test(text)) throw unusable("found a JWK; give it as a key");
  if (OPENSSH_PUBLIC_KEY.test(text) || hidesPublicKey(text, MAX_ENCODINGS)) {
    throw unusable("found a PEM key or another public key, with which anyone could forge a token; give it as keys");
  }
  if (looksLikeFileName(text)) throw unusable("found what looks like a file's name; give the secret itself");
}

/** Also for the `k` of a JWK, which tools make from whatever they are given. */
export function refusePublicKey(bytes: Bytes): void {
  if (hidesPublicKey(encodeBase64url(bytes), MAX_ENCODINGS)) throw unusable("its secret is a public key");
}

export function readSecret(secret: string | Uint8Array, options: SecretOptions): Key {
  if (typeof secret === "string") refuseNonSecret(utf8Bytes(secret));
  const bytes = typeof secret === "string" ? decodeSecret(secret, options.secretEncoding) : new Uint8Array(secret);
  const isUnusable = !bytes || (bytes.length < MIN_SECRET_BYTES && !options.allowShortSecret);
  if (isUnusable && isPlaceholderSecret(secret)) throw unusable(UNEXPANDED_SECRET);
  if (!bytes) throw unusable("the secret is not in the encoding that secretEncoding names");
  refuseNonSecret(bytes);
  return secretKey(bytes, options.allowShortSecret === true);
}
