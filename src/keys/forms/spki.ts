import { type Bytes, encodeBase64url } from "../../token/base64.ts";
import { COORDINATE_BYTES, type Curve, type KeyKind } from "./algorithms.ts";
import {
  BIT_STRING,
  CONTEXT_0,
  contentOf,
  type DerNode,
  damaged,
  INTEGER,
  membersOf,
  OID,
  readSequence,
  SEQUENCE,
} from "./der.ts";
import { type Key, stripLeadingZeros, unusable } from "./key.ts";
import { ecKey, ed25519Key, rsaKey } from "./material.ts";

/** Object identifiers, as the base64url of their DER content. */
const OIDS = {
  rsa: "KoZIhvcNAQEB",
  ec: "KoZIzj0CAQ",
  Ed25519: "K2Vw",
  "P-256": "KoZIzj0DAQc",
  "P-384": "K4EEACI",
  "P-521": "K4EEACM",
} as const;

const UNSUPPORTED_BY_OID: Record<string, string> = {
  K4EEAAo: "secp256k1",
  K2Vu: "X25519",
  K2Vx: "Ed448",
  KoZIhvcNAQEK: "an RSA key restricted to PSS",
};

/** Old OpenSSL spells a curve out in place of naming it. Its order tells which one it is. */
const ORDERS: Record<Curve, string> = {
  "P-256": "_____wAAAAD__________7zm-q2nF56E87nKwvxjJVE",
  "P-384": "________________________________x2NNgfQ3Ld9YGg2ySLCneuzsGWrMxSlz",
  "P-521": "Af__________________________________________-lGGh4O_L5Zrf8wBSPcJpdA7tcm4iZxHrrtvtx6ROGQJ",
};

export function unsupported(name = "this type of key"): Error {
  return unusable(`${name} is not supported; use RSA, P-256, P-384, P-521 or Ed25519`);
}

export function curveOf(parameters: DerNode | undefined): Curve {
  const isNamed = parameters?.tag === OID;
  const mark = isNamed ? parameters.content : stripLeadingZeros(contentOf(membersOf(parameters)[4], INTEGER));
  const text = encodeBase64url(mark);
  const curve = (Object.keys(ORDERS) as Curve[]).find((name) => (isNamed ? OIDS : ORDERS)[name] === text);
  if (!curve) throw unsupported(UNSUPPORTED_BY_OID[text] ?? "this curve");
  return curve;
}

export function kindOf(algorithmIdentifier: DerNode | undefined): Exclude<KeyKind, "oct"> {
  const [identifier, parameters] = membersOf(algorithmIdentifier);
  const oid = encodeBase64url(contentOf(identifier, OID));
  if (oid === OIDS.rsa) return "RSA";
  if (oid === OIDS.ec) return curveOf(parameters);
  if (oid === OIDS.Ed25519) return "Ed25519";
  throw unsupported(UNSUPPORTED_BY_OID[oid]);
}

function fromPkcs1([modulus, exponent]: DerNode[]): Key {
  return rsaKey(contentOf(modulus, INTEGER), contentOf(exponent, INTEGER));
}

function fromSpki([algorithmIdentifier, bitString]: DerNode[]): Key {
  const kind = kindOf(algorithmIdentifier);
  const bits = contentOf(bitString, BIT_STRING).subarray(1);
  if (kind === "RSA") return fromPkcs1(readSequence(bits));
  if (kind === "Ed25519") return ed25519Key(bits);
  const size = COORDINATE_BYTES[kind];
  if (bits[0] !== 4 || bits.length !== 1 + 2 * size) throw unusable("the EC point is compressed or damaged");
  return ecKey(kind, bits.subarray(1, 1 + size), bits.subarray(1 + size));
}

function readTime(node: DerNode | undefined): number | undefined {
  const text = new TextDecoder().decode(node?.content);
  // RFC 5280 4.1.2.5.1: a two-digit year of 50 or more is in the 1900s.
  const full = text.length === 13 ? `${text < "50" ? 20 : 19}${text}` : text;
  return Date.parse(full.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/, "$1-$2-$3T$4:$5:$6Z")) / 1000 || undefined;
}

function fromCertificate([toBeSigned]: DerNode[]): Key {
  const fields = membersOf(toBeSigned);
  const [, , , validity, , spki] = fields[0]?.tag === CONTEXT_0 ? fields.slice(1) : fields;
  return { ...fromSpki(membersOf(spki)), notAfter: readTime(membersOf(validity)[1]) };
}

export function isPrivateDer(members: DerNode[]): boolean {
  return members[0]?.tag === INTEGER && members[0].content.length === 1;
}

export function isCertificate(der: Bytes): boolean {
  const members = der.length > 64 ? readSequence(der) : [];
  return members.length === 3 && members[0]?.tag === SEQUENCE;
}

/**
 * SPKI, PKCS#1 or a certificate, told apart by shape because a PEM label may be missing or wrong.
 * By hand, because a bad key must fail at start-up, where nothing may be awaited, and jose reads no PKCS#1.
 */
export function readPublicDer(der: Bytes): Key {
  const members = readSequence(der);
  if (isPrivateDer(members)) throw unusable("found a private key; give its public half");
  if (members[0]?.tag === INTEGER) return fromPkcs1(members);
  if (members[0]?.tag !== SEQUENCE) throw damaged();
  return members.length === 3 ? fromCertificate(members) : fromSpki(members);
}
