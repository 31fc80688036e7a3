// Checks a signature in the browser. It imports nothing that could send the key anywhere, or change the verdict.
import { asJotgateError } from "../../base/errors.ts";
import { describeFaults, faultsIn } from "../../base/faults.ts";
import { CONFIG_TERMS, type Terms } from "../../base/terms.ts";
import { type Algorithm, isAlgorithm, usesSecret } from "../../keys/forms/algorithms.ts";
import type { Key } from "../../keys/forms/key.ts";
import { readKeySet, requireKeys } from "../../keys/forms/key-set.ts";
import { readSecret, type SecretOptions } from "../../keys/forms/secret.ts";
import { importWebKey } from "../../keys/forms/web-key.ts";
import { type ParsedToken, parseToken } from "../../token/parse.ts";
import { checkWith } from "../../verify/backend.ts";
import { field, fill, Latest, line } from "./dom.ts";
import { keyName } from "./words.ts";

type Finding = [title: string, detail: string];

const latest = new Latest();

const ENCODINGS = { utf8: "as text", base64: "in base64", hex: "in hex" } as const;
const NO_MATCH = "The signature does not match your key";
/** The page has fields where a config has options. */
const PAGE_TERMS: Terms = { ...CONFIG_TERMS, name: () => "“Kind of key”" };

function readKeys(text: string, kind: string): readonly Key[] {
  if (kind === "key") return requireKeys(readKeySet(text, { allowShortSecret: true })).keys;
  const secretEncoding = kind as SecretOptions["secretEncoding"];
  return [readSecret(text.replace(/[\r\n]+$/, ""), { secretEncoding, allowShortSecret: true })];
}

async function signed(token: ParsedToken, key: Key, algorithm: Algorithm): Promise<boolean> {
  try {
    return await checkWith(await importWebKey(key.material, algorithm, "verify"), algorithm)(
      token.signingInput,
      token.signature,
    );
  } catch {
    return false;
  }
}

/** The right secret is often pasted under the wrong kind. */
async function otherEncoding(token: ParsedToken, keyText: string, algorithm: Algorithm): Promise<Finding | undefined> {
  for (const [kind, words] of Object.entries(ENCODINGS)) {
    const isIt = async (): Promise<boolean> => signed(token, readKeys(keyText, kind)[0] as Key, algorithm);
    if (await isIt().catch(() => false))
      return ["The kind of key is wrong", `The signature matches if that is read ${words}. Choose “Secret, ${words}”.`];
  }
  return undefined;
}

function needed(algorithm: Algorithm): string {
  if (usesSecret(algorithm)) return "a secret";
  const curve = { ES256: "P-256", ES384: "P-384", ES512: "P-521" }[algorithm as string];
  return curve ? `a ${curve} public key` : algorithm.startsWith("Ed") ? "an Ed25519 public key" : "an RSA public key";
}

async function compare(token: ParsedToken, alg: Algorithm, keyText: string, kind: string): Promise<Finding> {
  const needs = `${alg} needs ${needed(alg)}.`;
  const isKeyText = /BEGIN |^\s*[{[]/.test(keyText);
  if (/^\s*https?:\/\/\S+\s*$/.test(keyText))
    return ["Not checked", "That is an address, and this page fetches nothing. Open it, and paste what it shows."];
  if (kind === "key" && usesSecret(alg) && !isKeyText) return ["Not checked", `${needs} Choose that kind of key.`];
  if (kind !== "key" && isKeyText && /BEGIN |"kty"/.test(keyText))
    return ["Not checked", `You pasted a key, under a kind of secret. ${needs}`];
  const keys = readKeys(keyText, kind);
  const fitting = keys.filter(({ algorithms }) => algorithms.includes(alg));
  if (fitting.length === 0) return ["Not checked", `You pasted: ${keyName(keys[0]?.kind ?? "", undefined)}. ${needs}`];
  for (const key of fitting) {
    if (!(await signed(token, key, alg))) continue;
    const rest = "Its issuer, audience and expiry were not checked, and this deployment may still refuse it.";
    return ["The signature matches your key", `It was signed with the ${keyName(key.kind, key.kid)}. ${rest}`];
  }
  const { kid } = token.header;
  return kid !== undefined && keys.every((key) => key.kid !== undefined && key.kid !== String(kid))
    ? [NO_MATCH, `No key that you pasted has the token's kid, “${kid}”. They may be old, or another issuer's.`]
    : [NO_MATCH, "The token was changed, or was signed with another key."];
}

async function examine(text: string, keyText: string, kind: string): Promise<Finding> {
  if (!crypto.subtle) return ["Not checked", "A browser can check signatures only on https pages and on localhost."];
  const token = parseToken(text);
  const { alg } = token.header;
  if (!isAlgorithm(alg)) return ["Not checked", "The token is unsigned, or its algorithm is not supported."];
  const finding = await compare(token, alg, keyText, kind).catch(notChecked);
  const mayBeMisread = usesSecret(alg) && !finding[0].includes("matches");
  return (mayBeMisread && (await otherEncoding(token, keyText, alg))) || finding;
}

function notChecked(thrown: unknown): Finding {
  const message = describeFaults(faultsIn(asJotgateError(thrown)), PAGE_TERMS);
  return ["Not checked", message.replace(/^./, (first) => first.toUpperCase())];
}

export async function checkLocally(token: string): Promise<void> {
  const isLatest = latest.next();
  const keyText = field("key").value;
  fill("local-result");
  if (!token || !keyText.trim()) return;
  const [title, detail] = await examine(token, keyText, field("key-kind").value).catch(notChecked);
  if (isLatest()) fill("local-result", line("h3", `In this browser only: ${title.toLowerCase()}`), line("p", detail));
}
