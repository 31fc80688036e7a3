import { generateKeyPair } from "jose/key/generate/keypair";
import { type Algorithm, hashBits, kindFor } from "../keys/algorithms.ts";
import { type Jwk, readJwk } from "../keys/jwk.ts";
import { thumbprintOf } from "../keys/thumbprint.ts";
import { encodeBase64url } from "../token/base64.ts";

/** A new key as JWKs. A secret has no public half. */
export async function generateKey(alg: Algorithm): Promise<{ privateKey: Jwk; publicKey?: Jwk }> {
  if (kindFor(alg) === "oct") {
    const k = encodeBase64url(crypto.getRandomValues(new Uint8Array(hashBits(alg) / 8)));
    return { privateKey: { kty: "oct", k, kid: crypto.randomUUID(), alg, use: "sig" } };
  }
  const pair = await generateKeyPair(alg, { extractable: true });
  const { ext: _ext, key_ops: _operations, ...jwk } = await crypto.subtle.exportKey("jwk", pair.privateKey);
  const { material } = readJwk({ ...jwk, alg }, {});
  const labels = { kid: await thumbprintOf(material), alg, use: "sig" };
  return { privateKey: { ...jwk, ...labels }, publicKey: { ...material, ...labels } };
}
