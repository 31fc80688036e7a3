import { createSecretKey, generateKeyPairSync, type KeyObject, randomBytes } from "node:crypto";
import { type Config, sign } from "jotgate";

export const ISSUER = "https://idp.example/";
export const AUDIENCE = "api";

export interface Fixture {
  alg: "RS256" | "ES256" | "EdDSA" | "HS256";
  /** The verifying key. */
  key: KeyObject;
  privateKey: KeyObject;
  jwk: Record<string, unknown>;
  token: string;
  config: Config;
}

const TOKEN_LENGTH = 900;

function newKeys(alg: Fixture["alg"]): { privateKey: KeyObject; publicKey: KeyObject } {
  if (alg === "RS256") return generateKeyPairSync("rsa", { modulusLength: 2048 });
  if (alg === "ES256") return generateKeyPairSync("ec", { namedCurve: "P-256" });
  if (alg === "EdDSA") return generateKeyPairSync("ed25519");
  const secret = createSecretKey(randomBytes(32));
  return { privateKey: secret, publicKey: secret };
}

/** A key, and an access token of about 900 bytes. */
export async function createFixture(alg: Fixture["alg"]): Promise<Fixture> {
  const { privateKey, publicKey: key } = newKeys(alg);
  const claims = {
    iss: ISSUER,
    aud: AUDIENCE,
    sub: "auth0|5f7c8ec7c33c6c004bbafe82",
    scope: "openid read write",
    roles: ["admin", "billing"],
    email: "alice@example.com",
  };
  const mint = (note: string): Promise<string> =>
    sign({ ...claims, note }, { key: privateKey.export({ format: "jwk" }), alg, kid: "k1", expiresIn: 86_400 });
  const token = await mint("x".repeat(((TOKEN_LENGTH - (await mint("")).length) * 3) / 4));
  const jwk = { ...key.export({ format: "jwk" }), kid: "k1", alg, use: "sig" };
  return { alg, key, privateKey, jwk, token, config: { issuers: [{ issuer: ISSUER, audience: AUDIENCE, keys: jwk }] } };
}
