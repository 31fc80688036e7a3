import { compactDecrypt } from "jose/jwe/compact/decrypt";
import { CompactEncrypt } from "jose/jwe/compact/encrypt";
import { utf8Bytes } from "../token/base64.ts";
import type { Site } from "./sites.ts";

export type Purpose = "session" | "login";

const HEADER = { alg: "dir", enc: "A256GCM" };
const ALLOWED = {
  keyManagementAlgorithms: [HEADER.alg],
  contentEncryptionAlgorithms: [HEADER.enc],
  maxDecompressedLength: 0,
};

/** Stored cookies rest on this. Each purpose and site has its own key, so that no cookie can stand in for another. */
async function deriveKey(secret: string, purpose: Purpose, { url }: Site): Promise<CryptoKey> {
  const material = await crypto.subtle.importKey("raw", utf8Bytes(secret), "HKDF", false, ["deriveKey"]);
  const how = { name: "HKDF", hash: "SHA-256", salt: utf8Bytes(url), info: utf8Bytes(`jotgate ${purpose}`) };
  return crypto.subtle.deriveKey(how, material, { name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);
}

/** Seals text with the first secret, and opens it with any. */
export class Sealer {
  readonly #secrets: readonly string[];
  readonly #purpose: Purpose;
  readonly #keys = new Map<Site, CryptoKey[]>();

  constructor(secrets: readonly string[], purpose: Purpose) {
    this.#secrets = secrets;
    this.#purpose = purpose;
  }

  async #keysOf(site: Site): Promise<CryptoKey[]> {
    const keys =
      this.#keys.get(site) ??
      (await Promise.all(this.#secrets.map((secret) => deriveKey(secret, this.#purpose, site))));
    this.#keys.set(site, keys);
    return keys;
  }

  async seal(text: string, site: Site): Promise<string> {
    const [key] = await this.#keysOf(site);
    return new CompactEncrypt(utf8Bytes(text)).setProtectedHeader(HEADER).encrypt(key as CryptoKey);
  }

  /** Undefined for whatever we did not seal. */
  async open(sealed: string, site: Site): Promise<string | undefined> {
    for (const key of await this.#keysOf(site)) {
      const opened = await compactDecrypt(sealed, key, ALLOWED).catch(() => undefined);
      if (opened) return new TextDecoder().decode(opened.plaintext);
    }
    return undefined;
  }
}
