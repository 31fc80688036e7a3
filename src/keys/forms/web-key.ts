import { type Algorithm, hashBits, kindFor } from "./algorithms.ts";
import { loadJose } from "./jose.ts";

interface WebAlgorithm {
  name: string;
  hash?: string;
  saltLength?: number;
}

/** WebCrypto's parameters for signing and verifying. */
export function webAlgorithm(algorithm: Algorithm): WebAlgorithm {
  const kind = kindFor(algorithm);
  if (kind === "Ed25519") return { name: kind };
  const bits = hashBits(algorithm);
  const hash = `SHA-${bits}`;
  if (kind === "oct") return { name: "HMAC", hash };
  if (kind !== "RSA") return { name: "ECDSA", hash };
  return algorithm[0] === "P" ? { name: "RSA-PSS", hash, saltLength: bits / 8 } : { name: "RSASSA-PKCS1-v1_5", hash };
}

export async function importWebKey(jwk: object, algorithm: Algorithm, usage: "sign" | "verify"): Promise<CryptoKey> {
  const { importJWK } = await loadJose();
  const key = await importJWK(jwk, algorithm);
  if (!(key instanceof Uint8Array)) return key;
  // jose leaves a secret as bytes, and would import it anew for every signature.
  return crypto.subtle.importKey("raw", new Uint8Array(key), webAlgorithm(algorithm), false, [usage]);
}
