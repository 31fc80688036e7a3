import { type Algorithm, algorithmsFor, isCurve, type KeyKind } from "./algorithms.ts";
import { checkRsaBits, type Key, unusable } from "./key.ts";
import { checkSecretLength } from "./material.ts";
import { unsupported } from "./spki.ts";

/** Node's KeyObject, spelled out so that no platform needs Node's types. */
interface NodeKeyObject {
  readonly type: string;
  export(options: { format: "jwk" }): object;
}

/** WebCrypto's CryptoKey, in the members on which Node's, Cloudflare's and the DOM's types agree. */
interface WebKey {
  readonly type: string;
  readonly extractable: boolean;
  readonly algorithm: { name: string };
}

export type KeyObject = NodeKeyObject | WebKey;

interface Details {
  name: string;
  hash?: { name: string };
  namedCurve?: string;
  modulusLength?: number;
  length?: number;
}

const FAMILY_BY_NAME: Record<string, string> = { HMAC: "HS", "RSASSA-PKCS1-v1_5": "RS", "RSA-PSS": "PS" };

function classOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

export function isCryptoKey(value: unknown): value is CryptoKey {
  return classOf(value) === "CryptoKey";
}

export function isKeyObject(value: unknown): value is KeyObject {
  return isCryptoKey(value) || classOf(value) === "KeyObject";
}

/** A KeyObject as its JWK, and anything else as it is. */
export function withoutKeyObject(value: unknown): unknown {
  if (classOf(value) !== "KeyObject") return value;
  try {
    return (value as NodeKeyObject).export({ format: "jwk" });
  } catch {
    throw unsupported();
  }
}

function kindOf({ name, namedCurve }: Details): KeyKind {
  if (name === "HMAC") return "oct";
  if (name === "Ed25519") return name;
  if (name === "ECDSA" && isCurve(namedCurve)) return namedCurve;
  if (Object.hasOwn(FAMILY_BY_NAME, name)) return "RSA";
  throw unsupported();
}

/** A CryptoKey is used as it is, because it need not be extractable. It was imported for one algorithm. */
export function fromCryptoKey(native: CryptoKey, usage: KeyUsage, allowShortSecret = false): Key {
  const details = native.algorithm as Details;
  const kind = kindOf(details);
  if (!native.usages.includes(usage)) throw unusable(`the CryptoKey's usages do not include "${usage}"`);
  if (kind === "RSA") checkRsaBits(details.modulusLength ?? 0);
  if (kind === "oct") checkSecretLength((details.length ?? 0) / 8, allowShortSecret);
  const declared = details.hash && `${FAMILY_BY_NAME[details.name]}${details.hash.name.slice("SHA-".length)}`;
  const algorithms: Algorithm[] = algorithmsFor(kind, declared);
  if (algorithms.length === 0) throw unusable("the CryptoKey's hash is not SHA-256, SHA-384 or SHA-512");
  return { kind, algorithms, material: { kty: kind }, native };
}
