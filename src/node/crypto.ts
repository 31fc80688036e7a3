import {
  constants,
  createHmac,
  createPublicKey,
  createSecretKey,
  createVerify,
  timingSafeEqual,
  verify,
} from "node:crypto";
import { hashBits } from "../keys/algorithms.ts";
import type { SignatureBackend } from "../verify/backend.ts";

/** Synchronous, so that a check costs no trip through the thread pool. */
export const nodeCryptoBackend: SignatureBackend = ({ kind, material }, algorithm) => {
  const bits = hashBits(algorithm);
  const digest = `sha${bits}`;
  if (kind === "oct") {
    const secret = createSecretKey(material.k as string, "base64url");
    return (signingInput, signature) => {
      const expected = createHmac(digest, secret).update(signingInput, "latin1").digest();
      const given = Buffer.from(signature, "base64url");
      return given.length === expected.length && timingSafeEqual(given, expected);
    };
  }
  const key = createPublicKey({ key: { ...material }, format: "jwk" });
  if (kind === "Ed25519") {
    return (signingInput, signature) =>
      verify(null, Buffer.from(signingInput, "latin1"), key, Buffer.from(signature, "base64url"));
  }
  const pss = { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
  const options = kind !== "RSA" ? { key, dsaEncoding: "ieee-p1363" as const } : algorithm[0] === "P" ? pss : key;
  return (signingInput, signature) =>
    createVerify(digest).update(signingInput, "latin1").verify(options, signature, "base64url");
};
