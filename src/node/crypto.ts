import {
  constants,
  createHmac,
  createPublicKey,
  createSecretKey,
  createVerify,
  timingSafeEqual,
  verify,
} from "node:crypto";
import { COORDINATE_BYTES, hashBits } from "../keys/algorithms.ts";
import { INTEGER, SEQUENCE } from "../keys/der.ts";
import type { SignatureBackend } from "../verify/backend.ts";

/** An ECDSA signature in DER. Node's own dsaEncoding option does the same, and makes the check 40% slower. */
function toDer(signature: Buffer): Buffer {
  const size = signature.length / 2;
  // Room for the longest headers: the sequence's 3 bytes, and 3 for each integer.
  const der = Buffer.allocUnsafe(signature.length + 9);
  let end = 3;
  for (let from = 0; from < signature.length; from += size) {
    let start = from;
    while (start < from + size - 1 && signature[start] === 0) start++;
    const signByte = (signature[start] as number) >> 7;
    der[end++] = INTEGER;
    der[end++] = from + size - start + signByte;
    if (signByte) der[end++] = 0;
    while (start < from + size) der[end++] = signature[start++] as number;
  }
  const length = end - 3;
  const header = length < 0x80 ? [SEQUENCE, length] : [SEQUENCE, 0x81, length];
  der.set(header, 3 - header.length);
  return der.subarray(3 - header.length, end);
}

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
  const options = algorithm[0] === "P" ? pss : key;
  return (signingInput, signature) => {
    const bytes = Buffer.from(signature, "base64url");
    const given = kind === "RSA" ? bytes : bytes.length === 2 * COORDINATE_BYTES[kind] && toDer(bytes);
    return given && createVerify(digest).update(signingInput, "latin1").verify(options, given);
  };
};
