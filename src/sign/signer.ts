import { JotgateError } from "../base/errors.ts";
import { MAX_TOKEN_LENGTH, MAX_VALUES_BESIDE_BIG_INTEGERS } from "../base/limits.ts";
import { concatBytes } from "../io/bytes.ts";
import { type Algorithm, COORDINATE_BYTES, isCurve, kindFor } from "../keys/forms/algorithms.ts";
import { contentOf, INTEGER, readSequence } from "../keys/forms/der.ts";
import { loadJose } from "../keys/forms/jose.ts";
import { MIN_RSA_BITS, toWidth, unusable } from "../keys/forms/key.ts";
import type { SigningKey } from "../keys/forms/private-key.ts";
import { importWebKey, webAlgorithm } from "../keys/forms/web-key.ts";
import { type Bytes, encodeBase64url, utf8Bytes } from "../token/base64.ts";
import { parseJson, stringifyJson } from "../token/json.ts";
import { tokenTooLarge } from "../token/parse.ts";

/** Signs the token's first two parts, unhashed, and gives the signature's bytes. */
export type Signer = (
  signingInput: Uint8Array<ArrayBuffer>,
) => Promise<Uint8Array | ArrayBuffer> | Uint8Array | ArrayBuffer;

export type SignToken = (header: { alg: Algorithm; [name: string]: unknown }, claims: object) => Promise<string>;

export function chooseAlgorithm(key: SigningKey, wanted: Algorithm | undefined): Algorithm {
  if (!key.canSign) throw unusable("found a public key; signing needs the private one");
  const algorithm = wanted ?? (key.algorithms[0] as Algorithm);
  if (key.algorithms.includes(algorithm)) return algorithm;
  const kind = key.kind === "oct" ? "secret" : `${key.kind} key`;
  throw unusable(`the ${kind} does not fit the algorithm ${algorithm}; it fits ${key.algorithms.join(", ")}`);
}

/** Platforms' own errors about a key are dropped: they say little, and might quote it. */
export async function usingKey<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof JotgateError ? error : unusable("the signing key is damaged or incomplete");
  }
}

/** Key services give ECDSA signatures in DER, and a JWT wants the two numbers side by side. */
function inJoseForm(signature: Bytes, algorithm: Algorithm): Bytes {
  const kind = kindFor(algorithm);
  if (!isCurve(kind) || signature.length === 2 * COORDINATE_BYTES[kind]) return signature;
  try {
    const [r, s] = readSequence(signature).map((node) => toWidth(contentOf(node, INTEGER), COORDINATE_BYTES[kind]));
    if (r && s) return concatBytes([r, s]);
  } catch {
    // Reported below.
  }
  throw unusable(`the signer's result is not an ${algorithm} signature`);
}

function serialise(value: object): Bytes {
  const text = stringifyJson(value);
  // Throws if it is past a limit of what we would read.
  parseJson(text, MAX_VALUES_BESIDE_BIG_INTEGERS);
  return utf8Bytes(text);
}

export function encodePart(value: object): string {
  return encodeBase64url(serialise(value));
}

function withinLimit(token: string): string {
  if (token.length > MAX_TOKEN_LENGTH) throw tokenTooLarge();
  return token;
}

/** By hand, because jose cannot sign with a key that is held elsewhere. */
export function signingWithSigner(signer: Signer): SignToken {
  return async (header, claims) => {
    const signingInput = `${encodePart(header)}.${encodePart(claims)}`;
    const result: unknown = await signer(utf8Bytes(signingInput));
    const isBytes = result instanceof Uint8Array || result instanceof ArrayBuffer;
    if (!isBytes || result.byteLength === 0) throw unusable("the signer must give the signature's bytes");
    const signature = inJoseForm(new Uint8Array(result as ArrayBuffer), header.alg);
    return withinLimit(`${signingInput}.${encodeBase64url(signature)}`);
  };
}

/** jose writes no bigint, and no `crit` that it would not itself accept. `sign` writes any header. */
function joseCanWrite(header: Record<string, unknown>): boolean {
  return (
    Object.values(header).every((value) => value === undefined || typeof value === "string") && !("crit" in header)
  );
}

export async function signingWithKey(key: SigningKey, algorithm: Algorithm): Promise<SignToken> {
  const imported = key.native ?? (await usingKey(async () => importWebKey(await key.jwk(), algorithm, "sign")));
  // jose wants the full 2048 bits, and we take a key that falls a bit short.
  const isShort = (imported.algorithm as RsaKeyAlgorithm).modulusLength < MIN_RSA_BITS;
  const { CompactSign } = await loadJose();
  const byHand = signingWithSigner((input) => crypto.subtle.sign(webAlgorithm(algorithm), imported, input));
  return async (header, claims) => {
    if (isShort || !joseCanWrite(header)) return usingKey(() => byHand(header, claims));
    const unsigned = new CompactSign(serialise(claims)).setProtectedHeader(header);
    return withinLimit(await usingKey(() => unsigned.sign(imported)));
  };
}
