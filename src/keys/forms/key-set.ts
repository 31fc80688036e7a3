import { JotgateError } from "../../base/errors.ts";
import { describeFaults, type Fault, faultsIn } from "../../base/faults.ts";
import { MAX_KEYS } from "../../base/limits.ts";
import type { Bytes } from "../../token/base64.ts";
import { isObject } from "../../token/json.ts";
import { type KeyTrust, kidOf, readJwk, toJwk } from "./jwk.ts";
import { type Key, type KeySet, type SkippedKey, unusable } from "./key.ts";
import { fromCryptoKey, isCryptoKey, withoutKeyObject } from "./key-object.ts";
import { isEncryptedPem, readKeyBlocks, unwrapKeyText, withoutOuterBase64 } from "./key-text.ts";
import { ed25519Key } from "./material.ts";
import { holdsPublicKey } from "./secret.ts";
import { readPublicDer } from "./spki.ts";

/** One key of a document, not yet read. */
export interface ListedKey {
  kid?: string;
  value: unknown;
}

// Key text may hold a list of key texts, and each level is parsed again.
const MAX_LIST_DEPTH = 8;

/** Beside the key and not in it, because a skipped key is stored and shown as it is. */
const WHY_SKIPPED = new WeakMap<SkippedKey, readonly Fault[]>();

const JWK_LABELS = ["k", "kid", "use", "key_ops", "ext"];

/** A lone `k` may also be a kid. A key that stands under it is a PEM, or base64 with padding, and a JWK's `k` is neither. */
function isJwk(document: Record<string, unknown>): boolean {
  if (["kty", "x5c", "crv", "alg"].some((member) => member in document) || document.e === "AQAB") return true;
  const { k } = document;
  if (typeof k !== "string" || !Object.keys(document).every((name) => JWK_LABELS.includes(name))) return false;
  return /^[\w-]+$/.test(k) && !holdsPublicKey(k);
}

function listDocument(document: Record<string, unknown>): ListedKey[] {
  if (Array.isArray(document.keys)) {
    checkCount(document.keys.length);
    return document.keys.map((value: unknown) => ({ kid: isObject(value) ? kidOf(value) : undefined, value }));
  }
  if (isJwk(document)) return [{ kid: kidOf(document), value: document }];
  if (document.type === "service_account") {
    throw unusable(
      "found a Google service account's file, which holds no keys to trust. Use the firebase or google preset; to sign, give its private_key alone",
    );
  }
  if ("jwks_uri" in document) throw unusable("found a discovery document; its jwks_uri names the keys");
  const kids = Object.keys(document);
  checkCount(kids.length);
  return kids.map((kid) => {
    const value = withoutKeyObject(document[kid]);
    return { kid, value: typeof value === "string" ? withoutOuterBase64(value) : value };
  });
}

/** Flattens a JWK, a JWKS, a map from kid to key, or a list of these. */
export function listKeys(input: unknown, isPublished = false): ListedKey[] {
  const listed: ListedKey[] = [];
  const add = (item: unknown, depth: number): void => {
    const document = unwrapKeyText(withoutKeyObject(item), isPublished);
    if (Array.isArray(document)) {
      checkCount(document.length);
      if (depth === MAX_LIST_DEPTH) throw unusable("its lists are nested too deeply");
      for (const member of document) add(member, depth + 1);
    } else {
      listed.push(...(isObject(document) && !isCryptoKey(document) ? listDocument(document) : [{ value: document }]));
      checkCount(listed.length);
    }
  };
  add(input, 0);
  return listed;
}

export function readBlock(bytes: Bytes): Key {
  if (bytes.length === 64) throw unusable("found 64 bytes, the size of an Ed25519 secret key; give its public half");
  return bytes.length === 32 ? ed25519Key(bytes) : readPublicDer(bytes);
}

/** Any 43 letters decode to 32 bytes, so an error body such as {"requestId": "..."} must not pass as a raw key. */
function readText(text: string, isPublishedMapValue: boolean): Key[] {
  if (isEncryptedPem(text)) throw unusable("found an encrypted private key; give its public half");
  const blocks = readKeyBlocks(text);
  checkCount(blocks.length);
  if (isPublishedMapValue && blocks[0]?.length === 32)
    throw unusable("a map from kid to key holds certificates or PEMs");
  const first = blocks.slice(0, 1).map(readBlock);
  // What follows a certificate is the chain that issued it, not more keys to trust.
  return first[0]?.notAfter === undefined ? [...first, ...blocks.slice(1).map(readBlock)] : first;
}

export function readListedKey({ kid, value }: ListedKey, trust: KeyTrust): Key[] {
  if (isCryptoKey(value)) return [{ ...fromCryptoKey(value, "verify", trust.allowShortSecret), kid }];
  if (isObject(value)) return [readJwk({ kid, ...value }, trust)];
  if (typeof value !== "string") throw unusable("found something that is neither key text nor a JWK");
  const keys = readText(value, kid !== undefined && trust.published === true);
  if (keys.length === 0) throw unusable("the PEM holds no key");
  return keys.map((key) => ({ ...key, kid }));
}

/** Reads every key that can be understood, and notes why the others were skipped. */
export function readKeySet(input: unknown, trust: KeyTrust): KeySet {
  const listed = listKeys(input, trust.published);
  const keys = new Map<unknown, Key>();
  const skipped: SkippedKey[] = [];
  for (const item of listed) {
    try {
      for (const key of readListedKey(item, trust)) keys.set(key.native ? key : JSON.stringify(toJwk(key)), key);
    } catch (error) {
      if (!(error instanceof JotgateError)) throw error;
      const key = { kid: item.kid, reason: error.message };
      skipped.push(key);
      WHY_SKIPPED.set(key, faultsIn(error));
    }
  }
  checkCount(keys.size);
  return { keys: [...keys.values()], skipped };
}

function checkCount(count: number): void {
  if (count > MAX_KEYS) throw unusable(`the document holds over ${MAX_KEYS} keys`);
}

export function requireKeys(set: KeySet): KeySet {
  if (set.keys.length > 0) return set;
  const [first] = set.skipped;
  const faults = (first && WHY_SKIPPED.get(first)) ?? [{ problem: first?.reason ?? "the set is empty" }];
  throw unusable((terms) => `no usable key: ${describeFaults(faults, terms)}`);
}

/** Equal for two sets of the same keys, in whatever order. */
export function fingerprintOf(set: KeySet): string {
  return [...set.keys.map(toJwk), ...set.skipped]
    .map((item) => JSON.stringify(item))
    .sort()
    .join();
}
