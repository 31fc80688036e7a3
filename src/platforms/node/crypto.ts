import { COORDINATE_BYTES, hashBits, isCurve } from "../../keys/forms/algorithms.ts";
import { INTEGER, SEQUENCE } from "../../keys/forms/der.ts";
import type { DecryptPem } from "../../keys/forms/private-key.ts";
import type { SignatureBackend } from "../../verify/backend.ts";

// An import would also load the WebCrypto that node:crypto exports lazily, at every cold start.
const { createPrivateKey, constants, createHmac, createPublicKey, createSecretKey, hash, timingSafeEqual, verify } =
  process.getBuiltinModule("node:crypto");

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
  const options = algorithm[0] === "P" ? { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 } : key;
  const ecdsaBytes = isCurve(kind) ? 2 * COORDINATE_BYTES[kind] : undefined;
  return (signingInput, signature) => {
    const bytes = Buffer.from(signature, "base64url");
    if (ecdsaBytes && bytes.length !== ecdsaBytes) return false;
    const input = Buffer.from(signingInput, "latin1");
    return verify(kind === "Ed25519" ? null : digest, input, options, ecdsaBytes ? toDer(bytes) : bytes);
  };
};

export const decryptPem: DecryptPem = (key, passphrase) =>
  createPrivateKey({ key, passphrase }).export({ type: "pkcs8", format: "pem" }) as string;

export function sha256(text: string): string {
  return hash("sha256", text);
}

export function hmac(secret: string, text: string): string {
  return createHmac("sha256", secret).update(text).digest("base64url");
}
