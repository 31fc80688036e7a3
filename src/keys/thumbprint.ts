import { encodeBase64url, utf8Bytes } from "../token/base64.ts";
import type { KeyMaterial } from "./key.ts";

/** RFC 7638: the hash of the required members, in order of name. */
export async function thumbprintOf(material: KeyMaterial): Promise<string> {
  const canonical = JSON.stringify(material, Object.keys(material).sort());
  return encodeBase64url(new Uint8Array(await crypto.subtle.digest("SHA-256", utf8Bytes(canonical))));
}
