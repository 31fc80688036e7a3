import type { JotgateError } from "../../base/errors.ts";
import { faultsError } from "../../base/faults.ts";
import type { Wording } from "../../base/terms.ts";
import type { Bytes } from "../../token/base64.ts";
import type { Algorithm, KeyKind } from "./algorithms.ts";

/** PEM, base64 or JSON text; a JWK, JWKS, CryptoKey, KeyObject or map from kid to key; or a list of these. */
export type KeyInput = string | object;

/** The members of a JWK that hold its mathematics, spelled as RFC 7518 asks. */
export interface KeyMaterial {
  kty: string;
  crv?: string;
  n?: string;
  e?: string;
  x?: string;
  y?: string;
  k?: string;
}

/** A verifying key, whatever form it came in. */
export interface Key {
  kind: KeyKind;
  material: KeyMaterial;
  /** A CryptoKey that code gave us. Its `material` is then empty. */
  native?: CryptoKey;
  algorithms: readonly Algorithm[];
  kid?: string;
  alg?: string;
  /** Entra ties each key to one issuer, or to a template of issuers. */
  issuer?: string;
  /** When its certificate ends, in seconds. Reported, never enforced: the provider's list decides. */
  notAfter?: number;
}

export interface SkippedKey {
  kid?: string;
  reason: string;
}

export interface KeySet {
  /** It holds for one verification only, so no verdict that rests on it is kept. */
  isTransient?: boolean;
  keys: readonly Key[];
  skipped: readonly SkippedKey[];
}

export const MIN_RSA_BITS = 2048;
const MAX_RSA_BITS = 16_384;

export function unusable(problem: Wording): JotgateError {
  return faultsError("config_invalid", [{ problem }]);
}

export function stripLeadingZeros(bytes: Bytes): Bytes {
  const start = bytes.findIndex((byte) => byte !== 0);
  return bytes.subarray(start < 0 ? bytes.length : start);
}

/** A big-endian number in exactly `size` bytes, if it fits. */
export function toWidth(bytes: Bytes, size: number): Bytes | undefined {
  const digits = stripLeadingZeros(bytes);
  if (digits.length > size) return undefined;
  const padded = new Uint8Array(size);
  padded.set(digits, size - digits.length);
  return padded;
}

export function bitLength(number: Bytes): number {
  const digits = stripLeadingZeros(number);
  return digits.length * 8 + 24 - Math.clz32(digits[0] ?? 0x80);
}

export function checkRsaBits(bits: number): void {
  // Some generators ask for two primes of 1024 bits, whose product can fall a bit or so short.
  if (Math.ceil(bits / 8) < MIN_RSA_BITS / 8)
    throw unusable(`the RSA key is too weak: it has ${bits} bits, and ${MIN_RSA_BITS} are needed`);
  if (bits > MAX_RSA_BITS) throw unusable(`the RSA key has over ${MAX_RSA_BITS} bits`);
}
