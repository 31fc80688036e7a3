import { decodeText } from "../io/text.ts";
import { type Bytes, decodeBase64, utf8Bytes } from "../token/base64.ts";
import { type Key, unusable } from "./key.ts";
import { looksLikeFileName, withRealLineBreaks } from "./key-text.ts";
import { secretKey } from "./material.ts";
import { readPublicDer } from "./spki.ts";

export const SECRET_ENCODINGS = ["utf8", "base64", "base64url", "hex"] as const;

export interface SecretOptions {
  secretEncoding?: (typeof SECRET_ENCODINGS)[number];
  allowShortSecret?: boolean;
}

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

/** A public key is known to everyone, so as an HMAC secret it would let everyone sign. */
function refuseNonSecret(bytes: Bytes): void {
  const text = decodeText(bytes)?.trim() ?? "";
  if (text.includes("-----BEGIN ") || isPublicKey(bytes) || isPublicKey(decodeBase64(withRealLineBreaks(text)))) {
    throw unusable("found a PEM key, which is never an HMAC secret; give it as a key");
  }
  if (/"(?:kty|keys)"\s*:/.test(text)) throw unusable("found a JWK; give it as a key");
  if (looksLikeFileName(text)) throw unusable("found what looks like a file's name; give the secret itself");
}

export function readSecret(secret: string | Uint8Array, options: SecretOptions): Key {
  if (typeof secret === "string") refuseNonSecret(utf8Bytes(secret));
  const bytes = typeof secret === "string" ? decodeSecret(secret, options.secretEncoding) : new Uint8Array(secret);
  if (!bytes) throw unusable("the secret is not in the encoding that secretEncoding names");
  refuseNonSecret(bytes);
  return secretKey(bytes, options.allowShortSecret === true);
}
