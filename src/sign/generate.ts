import { calculateJwkThumbprint } from "jose/jwk/thumbprint";
import { exportJWK } from "jose/key/export";
import { generateKeyPair } from "jose/key/generate/keypair";
import { generateSecret } from "jose/key/generate/secret";
import { type Algorithm, usesSecret } from "../keys/forms/algorithms.ts";
import type { Jwk } from "../keys/forms/jwk.ts";

/** A new key as JWKs. A secret has no public half. */
export async function generateKey(alg: Algorithm): Promise<{ privateKey: Jwk; publicKey?: Jwk }> {
  if (usesSecret(alg)) {
    const secret = await exportJWK(await generateSecret(alg, { extractable: true }));
    return { privateKey: { ...secret, kid: crypto.randomUUID(), alg, use: "sig" } };
  }
  const pair = await generateKeyPair(alg, { extractable: true });
  const publicKey = await exportJWK(pair.publicKey);
  const labels = { kid: await calculateJwkThumbprint(publicKey), alg, use: "sig" };
  return { privateKey: { ...(await exportJWK(pair.privateKey)), ...labels }, publicKey: { ...publicKey, ...labels } };
}
