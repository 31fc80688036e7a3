import type { Jwk } from "../../keys/forms/jwk.ts";
import { unusable } from "../../keys/forms/key.ts";
import { type ListedKey, listKeys } from "../../keys/forms/key-set.ts";
import { readSigningKeys } from "../../keys/forms/private-key.ts";
import { isObject } from "../../token/json.ts";

export interface DecryptionKey {
  kid: string | undefined;
  /** The JWE algorithms that it may serve. RSA1_5 and PBES2 are never among them. */
  algorithms: readonly string[];
  /** Set where the key's `alg` names a content encryption, as that of a key for `dir` may. */
  encryption: string | undefined;
  jwk(): Promise<Jwk>;
}

const SIZES = [128, 192, 256];
const RSA = ["RSA-OAEP", "RSA-OAEP-256", "RSA-OAEP-384", "RSA-OAEP-512"];
const ECDH = ["ECDH-ES", ...SIZES.map((size) => `ECDH-ES+A${size}KW`)];
const SECRET = ["dir", ...SIZES.flatMap((size) => [`A${size}KW`, `A${size}GCMKW`])];
const ENCRYPTION = /^A(?:128|192|256)(?:GCM|CBC-HS\d+)$/;
const SECRET_LENGTHS = [22, 32, 43, 64, 86];

function readKey({ kid, value }: ListedKey): DecryptionKey[] {
  const { use, alg, key_ops: _, ...material }: Jwk = isObject(value) ? value : {};
  if (use !== undefined && use !== "enc") throw unusable('its "use" is not for encryption');
  if (typeof material.k === "string" && !SECRET_LENGTHS.includes(material.k.replace(/=+$/, "").length)) {
    throw unusable("a secret key must have 16, 24, 32, 48 or 64 bytes");
  }
  // The other keys are read as signing keys are, in every form. No signature uses this curve.
  const keys =
    material.crv === "X25519"
      ? [{ kind: "X25519", canSign: typeof material.d === "string", jwk: async () => material }]
      : readSigningKeys({ kid, value: isObject(value) ? material : value }, { allowShortSecret: true });
  const usable = keys.filter(({ canSign, kind }) => canSign && kind !== "Ed25519");
  if (usable.length === 0) throw unusable("found no private RSA, EC or X25519 key, and no secret key");
  return usable.map(({ kind, jwk }) => {
    const family = kind === "RSA" ? RSA : kind === "oct" ? SECRET : ECDH;
    const encryption = kind === "oct" && ENCRYPTION.test(String(alg)) ? String(alg) : undefined;
    const algorithms = family.filter((name) => alg === undefined || name === (encryption ? "dir" : alg));
    if (algorithms.length === 0) throw unusable(`its "alg" must be one of ${family.join(", ")}`);
    return { kid, algorithms, encryption, jwk };
  });
}

export function readDecryptionKeys(input: unknown): DecryptionKey[] {
  const keys = listKeys(input).flatMap(readKey);
  if (keys.length === 0) throw unusable("holds no key");
  return keys;
}
