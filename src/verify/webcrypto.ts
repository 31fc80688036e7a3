import { type Algorithm, hashBits, kindFor } from "../keys/algorithms.ts";
import { signatureBytes, utf8Bytes } from "../token/base64.ts";
import type { SignatureBackend } from "./backend.ts";

interface WebAlgorithm {
  name: string;
  hash?: string;
  namedCurve?: string;
  saltLength?: number;
}

/** Serves for generating, importing, signing and verifying: each reads only the members that it knows. */
export function webAlgorithm(algorithm: Algorithm): WebAlgorithm {
  const kind = kindFor(algorithm);
  if (kind === "Ed25519") return { name: kind };
  const bits = hashBits(algorithm);
  const hash = `SHA-${bits}`;
  if (kind === "oct") return { name: "HMAC", hash };
  if (kind !== "RSA") return { name: "ECDSA", hash, namedCurve: kind };
  return algorithm[0] === "P" ? { name: "RSA-PSS", hash, saltLength: bits / 8 } : { name: "RSASSA-PKCS1-v1_5", hash };
}

export function importWebKey(jwk: JsonWebKey, algorithm: Algorithm, usage: "sign" | "verify"): Promise<CryptoKey> {
  return crypto.subtle.importKey("jwk", jwk, webAlgorithm(algorithm), false, [usage]);
}

/** WebCrypto itself: keys are strict JWKs by now, and jose would parse the token again and add 3 KB to the Worker. */
export const webCryptoBackend: SignatureBackend = async (key, algorithm) => {
  const imported = await importWebKey(key.material, algorithm, "verify");
  const parameters = webAlgorithm(algorithm);
  return (signingInput, signature) =>
    crypto.subtle.verify(parameters, imported, signatureBytes(signature), utf8Bytes(signingInput));
};
