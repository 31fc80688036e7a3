import { compactDecrypt } from "jose/jwe/compact/decrypt";
import { JotgateError } from "../../base/errors.ts";
import { MAX_VALUES_BESIDE_BIG_INTEGERS } from "../../base/limits.ts";
import type { Jwk } from "../../keys/forms/jwk.ts";
import { jwkBytes } from "../../keys/forms/jwk.ts";
import type { KeySet } from "../../keys/forms/key.ts";
import type { Bytes } from "../../token/base64.ts";
import { isJsonObject, type JsonObject, parseJson } from "../../token/json.ts";
import type { Issuer } from "../issuers.ts";
import type { Verified } from "../token-cache.ts";
import { AUTHJS_HEADER, authjsKey } from "./authjs-key.ts";
import type { DecryptionKey } from "./keys.ts";

/** A signed token that is still to be verified, or a session that only a holder of its secret can have made. */
export type Opened = { inner: string } | { inner?: undefined; session: Verified; set: KeySet };

// Anyone can make us try a private key, and each try takes up to milliseconds.
const MAX_KEYS_TRIED = 3;
const SIGNED = /^[\w-]+={0,2}\.[\w-]+={0,2}\.[\w-]+={0,2}$/;

async function decrypt(
  text: string,
  key: Jwk | Bytes,
  alg: string,
  enc: string | undefined,
): Promise<string | undefined> {
  try {
    const allowed = { keyManagementAlgorithms: [alg], contentEncryptionAlgorithms: enc ? [enc] : undefined };
    const { plaintext } = await compactDecrypt(text, key, { ...allowed, maxDecompressedLength: 0 });
    return new TextDecoder("utf-8", { fatal: true }).decode(plaintext);
  } catch {
    return undefined;
  }
}

export class Decrypter {
  readonly #keys: readonly DecryptionKey[];
  readonly #authjs: Issuer | undefined;
  readonly #cookieNames: readonly string[];
  /** jose keeps what it imports by the JWK's identity. */
  readonly #jwks = new Map<DecryptionKey, Jwk>();
  #sessionKeys: Bytes[] | undefined;

  constructor(keys: readonly DecryptionKey[], authjs: Issuer | undefined, cookieNames: readonly string[]) {
    this.#keys = keys;
    this.#authjs = authjs;
    this.#cookieNames = cookieNames;
  }

  async open(text: string, header: JsonObject): Promise<Opened> {
    const opened = (await this.#openSession(text, header)) ?? (await this.#openNested(text, header));
    if (opened) return opened;
    // One answer for every failure, so that a caller learns nothing of a key.
    throw new JotgateError("token_encrypted", "The token is encrypted (JWE), and no configured key opens it.");
  }

  async #openNested(text: string, { alg, kid }: JsonObject): Promise<Opened | undefined> {
    const fitting = this.#keys.filter(({ algorithms }) => algorithms.includes(alg as string));
    const named = fitting.filter((key) => key.kid === kid);
    for (const key of (named.length > 0 && kid !== undefined ? named : fitting).slice(0, MAX_KEYS_TRIED)) {
      const jwk = this.#jwks.get(key) ?? (await key.jwk().catch((): Jwk => ({})));
      this.#jwks.set(key, jwk);
      const inner = await decrypt(text, jwk, alg as string, key.encryption);
      if (inner === undefined) continue;
      if (SIGNED.test(inner)) return { inner };
      // Anyone can encrypt to a public key.
      throw new JotgateError("algorithm_refused", "The encrypted token has no signed token inside.");
    }
    return undefined;
  }

  async #openSession(text: string, header: JsonObject): Promise<Opened | undefined> {
    const issuer = this.#authjs;
    if (!issuer || header.alg !== AUTHJS_HEADER.alg) return undefined;
    const set = await issuer.keys.get({ kid: undefined, expired: false, isMetBy: () => true, background: undefined });
    this.#sessionKeys ??= await Promise.all(
      set.keys.flatMap(({ material }) =>
        this.#cookieNames.map((name) => authjsKey(jwkBytes({ ...material }, "k"), name)),
      ),
    );
    for (const key of this.#sessionKeys) {
      const plain = await decrypt(text, key, AUTHJS_HEADER.alg, AUTHJS_HEADER.enc);
      const payload = plain === undefined ? undefined : parseJson(plain, MAX_VALUES_BESIDE_BIG_INTEGERS);
      if (isJsonObject(payload)) return { session: { header, payload, issuer }, set };
    }
    return undefined;
  }
}
