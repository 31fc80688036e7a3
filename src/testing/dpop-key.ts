import { readSigningKeys, type SigningKey } from "../keys/forms/private-key.ts";
import { generateKey } from "../sign/generate.ts";
import { signingWithKey } from "../sign/signer.ts";
import { encodeBase64url, utf8Bytes } from "../token/base64.ts";
import type { JwtPayload } from "../token/decode.ts";

/** A client's key for DPoP. */
export interface DpopKey {
  /** Bind a token to this key with `issuer.token({ cnf })`. */
  cnf: { jkt: string };
  /** `Authorization` and `DPoP` for one request. `claims` change the proof's own. */
  headers(
    token: string,
    method: string,
    url: string,
    claims?: JwtPayload,
  ): Promise<{ authorization: string; dpop: string }>;
}

export async function createDpopKey(now: () => number): Promise<DpopKey> {
  const { privateKey, publicKey: jwk = {} } = await generateKey("ES256");
  const signToken = await signingWithKey(readSigningKeys({ value: privateKey }, {})[0] as SigningKey, "ES256");
  return {
    // A generated key's kid is its thumbprint.
    cnf: { jkt: jwk.kid as string },
    async headers(token, htm, htu, claims) {
      const ath = encodeBase64url(new Uint8Array(await crypto.subtle.digest("SHA-256", utf8Bytes(token))));
      const proof = { jti: crypto.randomUUID(), iat: Math.floor(now() / 1000), htm, htu, ath, ...claims };
      return { authorization: `DPoP ${token}`, dpop: await signToken({ alg: "ES256", typ: "dpop+jwt", jwk }, proof) };
    },
  };
}
