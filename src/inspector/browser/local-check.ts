// Checks a signature in the browser. It imports nothing that could send the key anywhere, or change the verdict.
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

async function examine(text: string, keyText: string, kind: string): Promise<Finding> {
  if (!crypto.subtle) return ["Not checked", "A browser can check signatures only on https pages and on localhost."];
  const token = parseToken(text);
  const { alg } = token.header;
  if (!isAlgorithm(alg)) return ["Not checked", "The token is unsigned, or its algorithm is not supported."];
  if (kind === "key" && usesSecret(alg) && !/-----BEGIN|^\s*[{[]/.test(keyText)) {
    return ["Not checked", `${alg} uses a secret. Choose that kind of key.`];
  }
  const fitting = readKeys(keyText, kind).filter(({ algorithms }) => algorithms.includes(alg));
  if (fitting.length === 0) return ["Not checked", `What you pasted holds no key for ${alg}.`];
  for (const key of fitting) {
    if (!(await signed(token, key, alg))) continue;
    const rest = "Its issuer, audience and expiry were not checked, and this deployment may still refuse it.";
    return ["The signature matches your key", `It was signed with the ${keyName(key.kind, key.kid)}. ${rest}`];
  }
  return ["The signature does not match your key", "The token was changed, or was signed with another key."];
}

export async function checkLocally(token: string): Promise<void> {
  const isLatest = latest.next();
  const keyText = field("key").value;
  fill("local-result");
  if (!token || !keyText.trim()) return;
  const [title, detail] = await examine(token, keyText, field("key-kind").value).catch(
    ({ message }: Error): Finding => ["Not checked", message.replace(/^./, (first) => first.toUpperCase())],
  );
  if (isLatest()) fill("local-result", line("h3", `In this browser only: ${title.toLowerCase()}`), line("p", detail));
}
