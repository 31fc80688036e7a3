import { JotgateError } from "../errors.ts";
import { concatBytes } from "../io/bytes.ts";
import { type Algorithm, COORDINATE_BYTES, isCurve, kindFor } from "../keys/algorithms.ts";
import { contentOf, INTEGER, readSequence } from "../keys/der.ts";
import { toWidth, unusable } from "../keys/key.ts";
import { MAX_TOKEN_LENGTH, MAX_VALUES_BESIDE_BIG_INTEGERS } from "../limits.ts";
import { type Bytes, encodeBase64url, utf8Bytes } from "../token/base64.ts";
import { parseJson, stringifyJson } from "../token/json.ts";
import { tokenTooLarge } from "../token/parse.ts";
import { importWebKey, webAlgorithm } from "../verify/webcrypto.ts";
import type { SigningKey } from "./private-key.ts";

/** Signs the token's first two parts, unhashed, and gives the signature's bytes. */
export type Signer = (
  signingInput: Uint8Array<ArrayBuffer>,
) => Promise<Uint8Array | ArrayBuffer> | Uint8Array | ArrayBuffer;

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

export async function signerFor(key: SigningKey, algorithm: Algorithm): Promise<Signer> {
  const imported = await usingKey(async () => importWebKey(await key.jwk(), algorithm, "sign"));
  const parameters = webAlgorithm(algorithm);
  return (signingInput) => usingKey(() => crypto.subtle.sign(parameters, imported, signingInput));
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

export function encodePart(value: object): string {
  const text = stringifyJson(value);
  // Throws if it is past a limit of what we would read.
  parseJson(text, MAX_VALUES_BESIDE_BIG_INTEGERS);
  return encodeBase64url(utf8Bytes(text));
}

export async function assembleToken(header: { alg: Algorithm }, claims: object, signer: Signer): Promise<string> {
  const signingInput = `${encodePart(header)}.${encodePart(claims)}`;
  const result: unknown = await signer(utf8Bytes(signingInput));
  const isBytes = result instanceof Uint8Array || result instanceof ArrayBuffer;
  if (!isBytes || result.byteLength === 0) throw unusable("the signer must give the signature's bytes");
  const token = `${signingInput}.${encodeBase64url(inJoseForm(new Uint8Array(result as ArrayBuffer), header.alg))}`;
  if (token.length > MAX_TOKEN_LENGTH) throw tokenTooLarge();
  return token;
}
