import type { Terms } from "../base/terms.ts";
import { ALGORITHMS, isAlgorithm, usesSecret } from "../keys/forms/algorithms.ts";
import type { Issuer } from "../verify/issuers.ts";

const FAMILY_BY_XML_NAME: Record<string, string> = { hmac: "HS", rsa: "RS", ecdsa: "ES" };

function unknownAlgorithmHint(alg: unknown): string {
  const name = typeof alg === "string" ? alg : "";
  const [, family = "", bits] = /#(hmac|rsa|ecdsa)-sha(256|384|512)$/.exec(name) ?? [];
  if (bits) {
    const right = `${FAMILY_BY_XML_NAME[family]}${bits}`;
    return `This is XML Signature's name for ${right}, and the issuer must write "${right}". In .NET, use the SecurityAlgorithms constant without "Signature" at its end.`;
  }
  if (name === "none")
    return "Have the issuer sign its tokens. For an emulator only, code can set unsafeAcceptUnsigned.";
  const right = ALGORITHMS.find((known) => known.toLowerCase() === name.trim().toLowerCase());
  return right ? `The issuer must spell it "${right}".` : `The issuer must sign with one of ${ALGORITHMS.join(", ")}.`;
}

/** For a token whose `alg` its entry does not accept. */
export function algorithmHint(alg: unknown, { spec, algorithms }: Issuer, { quoted }: Terms): string {
  if (!isAlgorithm(alg)) return unknownAlgorithmHint(alg);
  if (usesSecret(alg) && !algorithms.some(usesSecret) && !spec.secret) {
    if (spec.preset && !spec.algorithms?.includes(alg))
      return "The token is signed with a shared secret, and this preset takes only tokens that the provider's published keys verify.";
    const mayBeSecrets = spec.keys !== undefined && algorithms.includes("EdDSA");
    const taken = mayBeSecrets
      ? ` 32 bytes of base64 under ${quoted("keys")} are read as an Ed25519 public key, never as a secret.`
      : "";
    return `The token is signed with a shared secret, and the config has none for its issuer. If you share one with that issuer, give it as ${quoted("secret")}${spec.algorithms?.includes(alg) === false ? `, and list ${alg} in "algorithms"` : ""}. Whoever knows it can make any token.${taken}`;
  }
  if (!usesSecret(alg) && algorithms.every(usesSecret) && !spec.algorithms) {
    return `The token is signed with a private key, and the config has only secrets for its issuer. Add ${quoted("jwksUri")}, ${quoted("discoveryUrl")} or ${quoted("keys")}.`;
  }
  return spec.algorithms
    ? `The issuer's "algorithms", or its preset, leaves ${alg} out. An issuer without a preset can list it.`
    : `None of the ${quoted("keys")} in the config is for ${alg}. Add the issuer's current key.`;
}
