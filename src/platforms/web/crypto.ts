import { importWebKey, webAlgorithm } from "../../keys/forms/web-key.ts";
import { signatureBytes, utf8Bytes } from "../../token/base64.ts";
import type { SignatureBackend } from "../../verify/backend.ts";

/** The hot path, so it calls WebCrypto itself: jose would split and decode the token a second time. */
export const webCryptoBackend: SignatureBackend = async (key, algorithm) => {
  const imported = await importWebKey(key.material, algorithm, "verify");
  const parameters = webAlgorithm(algorithm);
  return (signingInput, signature) =>
    crypto.subtle.verify(parameters, imported, signatureBytes(signature), utf8Bytes(signingInput));
};
