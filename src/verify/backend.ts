import type { Algorithm } from "../keys/forms/algorithms.ts";
import type { Key } from "../keys/forms/key.ts";
import { webAlgorithm } from "../keys/forms/web-key.ts";
import { signatureBytes, utf8Bytes } from "../token/base64.ts";

/** Checks a base64url signature over the signing input with one imported key. */
export type SignatureCheck = (signingInput: string, signature: string) => boolean | Promise<boolean>;

/** Imports a key for one algorithm. Throws if the platform cannot use the key. */
export type SignatureBackend = (key: Key, algorithm: Algorithm) => SignatureCheck | Promise<SignatureCheck>;

/** The hot path on Workers, so it calls WebCrypto itself: jose would split and decode the token a second time. */
export function checkWith(key: CryptoKey, algorithm: Algorithm): SignatureCheck {
  const all = webAlgorithm(algorithm);
  // The other keys know their hash, and workerd reads a name faster than an object.
  const parameters = all.name === "ECDSA" || all.name === "RSA-PSS" ? all : all.name;
  return (signingInput, signature) =>
    crypto.subtle.verify(parameters, key, signatureBytes(signature), utf8Bytes(signingInput));
}
