import { type Bytes, utf8Bytes } from "../../token/base64.ts";

export const AUTHJS_HEADER = { alg: "dir", enc: "A256CBC-HS512" };

const KEY_BITS = 512;

/** Auth.js derives a key for each cookie's name. */
export async function authjsKey(secret: Bytes, cookieName: string): Promise<Bytes> {
  const material = await crypto.subtle.importKey("raw", secret, "HKDF", false, ["deriveBits"]);
  const info = utf8Bytes(`Auth.js Generated Encryption Key (${cookieName})`);
  const how = { name: "HKDF", hash: "SHA-256", salt: utf8Bytes(cookieName), info };
  return new Uint8Array(await crypto.subtle.deriveBits(how, material, KEY_BITS));
}
