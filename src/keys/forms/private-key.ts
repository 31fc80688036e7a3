import { JotgateError } from "../../base/errors.ts";
import { type Bytes, encodeBase64url } from "../../token/base64.ts";
import { isObject } from "../../token/json.ts";
import { type Algorithm, algorithmsFor, COORDINATE_BYTES, type Curve, type KeyKind } from "./algorithms.ts";
import { CONTEXT_0, contentOf, type DerNode, damaged, INTEGER, membersOf, OCTET_STRING, readSequence } from "./der.ts";
import { loadJose } from "./jose.ts";
import { type Jwk, jwkBytes, readJwk } from "./jwk.ts";
import { type Key, stripLeadingZeros, toWidth, unusable } from "./key.ts";
import { fromCryptoKey, isCryptoKey } from "./key-object.ts";
import { type ListedKey, readBlock, readListedKey } from "./key-set.ts";
import { isEncryptedPem, readKeyBlocks, withRealLineBreaks } from "./key-text.ts";
import { curveOf, isCertificate, isPrivateDer, kindOf } from "./spki.ts";

/** Gives the PEM of a key without its passphrase, or throws. */
export type DecryptPem = (pem: string, passphrase: string) => string;

export interface PrivateKeyOptions {
  passphrase?: string;
  allowShortSecret?: boolean;
  decryptPem?: DecryptPem;
  onSkip?: (reason: string) => void;
}

/** A key as `signing.keys` or `sign` was given it. Reading is synchronous, so that a bad one fails at start-up. */
export interface SigningKey {
  kind: KeyKind;
  algorithms: readonly Algorithm[];
  kid?: string;
  canSign: boolean;
  /** Signs as it is. `jwk` works only if it is extractable. */
  native?: CryptoKey;
  /** Asynchronous, because a PEM may lack the public half, which only the platform can derive. */
  jwk(): Promise<Jwk>;
}

/** In base64. With no optional members, nothing follows the secret. */
const PKCS8_BEFORE_SECRET = {
  Ed25519: "MC4CAQAwBQYDK2VwBCIEIA==",
  "P-256": "MEECAQAwEwYHKoZIzj0CAQYIKoZIzj0DAQcEJzAlAgEBBCA=",
  "P-384": "ME4CAQAwEAYHKoZIzj0CAQYFK4EEACIENzA1AgEBBDA=",
  "P-521": "MGACAQAwEAYHKoZIzj0CAQYFK4EEACMESTBHAgEBBEI=",
};
const RSA_MEMBERS = ["n", "e", "d", "p", "q", "dp", "dq", "qi"];

async function exported(key: CryptoKey): Promise<Jwk> {
  const { exportJWK } = await loadJose();
  return { ...(await exportJWK(key)) };
}

export function fromKey(key: Key, privateMembers: Jwk = {}): SigningKey {
  const { kind, algorithms, kid, native } = key;
  const canSign = kind === "oct" || "d" in privateMembers;
  if (native) return { kind, algorithms, kid, canSign: native.type !== "public", native, jwk: () => exported(native) };
  return { kind, algorithms, kid, canSign, jwk: async () => ({ ...key.material, ...privateMembers }) };
}

function fromJwk(jwk: Jwk, { allowShortSecret }: PrivateKeyOptions): SigningKey {
  const present = RSA_MEMBERS.slice(2).filter((name) => jwk[name] !== undefined);
  const members = Object.fromEntries(present.map((name) => [name, encodeBase64url(jwkBytes(jwk, name))]));
  return fromKey(readJwk(jwk, { allowShortSecret }), members);
}

function fromPkcs1([, ...integers]: DerNode[]): SigningKey {
  const members = RSA_MEMBERS.map((name, index) => [
    name,
    encodeBase64url(stripLeadingZeros(contentOf(integers[index], INTEGER))),
  ]);
  return fromJwk({ kty: "RSA", ...Object.fromEntries(members) }, {});
}

/** Has jose derive the public half. It reads neither SEC1 nor a spelled-out curve, so it gets the plainest PKCS#8. */
function fromScalar(kind: Curve | "Ed25519", scalar: Bytes, publicHalf?: Bytes): SigningKey {
  const secret = kind === "Ed25519" ? scalar.length === 32 && scalar : toWidth(scalar, COORDINATE_BYTES[kind]);
  if (!secret) throw damaged();
  const algorithms = algorithmsFor(kind);
  const body = btoa(atob(PKCS8_BEFORE_SECRET[kind]) + String.fromCharCode(...secret));
  const pem = `-----BEGIN PRIVATE KEY-----\n${body}\n-----END PRIVATE KEY-----`;
  const jwk = async (): Promise<Jwk> => {
    const { importPKCS8 } = await loadJose();
    const whole = await exported(await importPKCS8(pem, algorithms[0] as Algorithm, { extractable: true }));
    if (publicHalf && whole.x !== encodeBase64url(publicHalf)) {
      throw unusable("the 64 bytes are not an Ed25519 secret key");
    }
    return whole;
  };
  return { kind, algorithms, canSign: true, jwk };
}

function fromPrivateDer(members: DerNode[]): SigningKey {
  const [, second, third] = members;
  if (second?.tag === INTEGER) return fromPkcs1(members);
  if (second?.tag === OCTET_STRING) return fromScalar(curveOf(membersOf(third, CONTEXT_0)[0]), second.content);
  const kind = kindOf(second);
  const inner = contentOf(third, OCTET_STRING);
  if (kind === "RSA") return fromPkcs1(readSequence(inner));
  return fromScalar(kind, kind === "Ed25519" ? inner.subarray(2) : contentOf(readSequence(inner)[1], OCTET_STRING));
}

function decrypt(pem: string, { passphrase, decryptPem }: PrivateKeyOptions): string {
  if (!decryptPem) throw unusable("a key with a passphrase works on Node only; remove it with openssl pkey");
  if (passphrase === undefined) throw unusable("the key is encrypted; give its passphrase");
  try {
    return decryptPem(withRealLineBreaks(pem), passphrase);
  } catch {
    throw unusable("the passphrase does not open the key");
  }
}

function fromPrivateBlock(bytes: Bytes): SigningKey | undefined {
  // libsodium's secret key is the seed and then the public key.
  if (bytes.length === 64) return fromScalar("Ed25519", bytes.subarray(0, 32), bytes.subarray(32));
  const members = bytes.length === 32 ? [] : readSequence(bytes);
  return isPrivateDer(members) ? fromPrivateDer(members) : undefined;
}

function readBlocks(text: string, options: PrivateKeyOptions): Bytes[] {
  if (!isEncryptedPem(text)) return readKeyBlocks(text);
  const pems = text.split(/(?=-----BEGIN )/).filter((pem) => pem.startsWith("-----BEGIN "));
  return pems.flatMap((pem, index) => {
    const read = (): Bytes[] => readKeyBlocks(isEncryptedPem(pem) ? decrypt(pem, options) : pem);
    return index === pems.findIndex(isEncryptedPem) ? read() : (skipping(read, options) ?? []);
  });
}

/** A key that only stands beside the signing one must not stop the deployment. */
function skipping<T>(read: () => T, { onSkip }: PrivateKeyOptions): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof JotgateError)) throw error;
    onSkip?.(error.message);
    return undefined;
  }
}

/** The private keys first, since the first key signs. */
function fromText(text: string, options: PrivateKeyOptions): SigningKey[] {
  const blocks = readBlocks(text, options);
  const privateKeys = blocks.map(fromPrivateBlock);
  if (!privateKeys.some(Boolean)) return readListedKey({ value: text }, {}).map((key) => fromKey(key));
  const publicKeys = blocks.map((bytes, at) =>
    privateKeys[at] ? undefined : skipping(() => readBlock(bytes), options),
  );
  // A certificate that follows another is the chain that issued it, and no key of ours.
  const isChain = (at: number): boolean => at > 0 && blocks.slice(at - 1, at + 1).every(isCertificate);
  return [
    ...privateKeys.filter((key) => key !== undefined),
    ...publicKeys.flatMap((key, at) => (key && !isChain(at) ? fromKey(key) : [])),
  ];
}

export function readSigningKeys({ kid, value }: ListedKey, options: PrivateKeyOptions): SigningKey[] {
  if (isCryptoKey(value)) {
    const usage = value.type === "public" ? "verify" : "sign";
    return [fromKey({ ...fromCryptoKey(value, usage, options.allowShortSecret), kid })];
  }
  if (isObject(value)) return [fromJwk({ kid, ...value }, options)];
  if (typeof value !== "string") throw unusable("found something that is neither key text nor a JWK");
  return fromText(value, options).map((key) => ({ ...key, kid }));
}
