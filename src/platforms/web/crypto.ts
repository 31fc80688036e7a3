import { importWebKey } from "../../keys/forms/web-key.ts";
import { encodeBase64url, utf8Bytes } from "../../token/base64.ts";
import { checkWith, type SignatureBackend } from "../../verify/backend.ts";

export const webCryptoBackend: SignatureBackend = async (key, algorithm) =>
  checkWith(await importWebKey(key.material, algorithm, "verify"), algorithm);

export async function sha256(text: string): Promise<string> {
  const words = new DataView(await crypto.subtle.digest("SHA-256", utf8Bytes(text)));
  return [0, 8, 16, 24].map((at) => words.getBigUint64(at).toString(16).padStart(16, "0")).join("");
}

export async function hmac(secret: string, text: string): Promise<string> {
  const key = await crypto.subtle.importKey("raw", utf8Bytes(secret), { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
  ]);
  return encodeBase64url(new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8Bytes(text))));
}
