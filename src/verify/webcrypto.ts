import { importJWK } from "jose/key/import";
import { type Algorithm, hashBits, kindFor } from "../keys/algorithms.ts";
import { type Bytes, decodeBase64, utf8Bytes } from "../token/base64.ts";
import type { SignatureBackend } from "./backend.ts";

export function webAlgorithm(algorithm: Algorithm): { name: string; hash?: string; saltLength?: number } {
  const kind = kindFor(algorithm);
  if (kind === "Ed25519") return { name: kind };
  const bits = hashBits(algorithm);
  const hash = `SHA-${bits}`;
  if (kind !== "RSA") return { name: kind === "oct" ? "HMAC" : "ECDSA", hash };
  return algorithm[0] === "P" ? { name: "RSA-PSS", hash, saltLength: bits / 8 } : { name: "RSASSA-PKCS1-v1_5", hash };
}

export async function importWebKey(jwk: object, algorithm: Algorithm, usage: "sign" | "verify"): Promise<CryptoKey> {
  const imported = await importJWK({ ...jwk }, algorithm);
  if (!(imported instanceof Uint8Array)) return imported;
  return crypto.subtle.importKey("raw", imported as Bytes, webAlgorithm(algorithm), false, [usage]);
}

/** jose imports the key. The check calls WebCrypto itself, as jose's would parse the token a second time. */
export const webCryptoBackend: SignatureBackend = async (key, algorithm) => {
  const imported = await importWebKey(key.material, algorithm, "verify");
  const parameters = webAlgorithm(algorithm);
  return (signingInput, signature) =>
    crypto.subtle.verify(parameters, imported, decodeBase64(signature) ?? new Uint8Array(), utf8Bytes(signingInput));
};
