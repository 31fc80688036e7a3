export { encode as encodeBase64url } from "jose/base64url";

export type Bytes = Uint8Array<ArrayBuffer>;

/** One character per byte, or undefined. By hand, because keys come in both alphabets and jose reads only one. */
export function decodeBinary(base64: string): string | undefined {
  try {
    return atob(base64.replaceAll("-", "+").replaceAll("_", "/"));
  } catch {
    return undefined;
  }
}

export function binaryToBytes(binary: string): Bytes {
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

export function decodeBase64(base64: string): Bytes | undefined {
  const binary = decodeBinary(base64);
  return binary === undefined ? undefined : binaryToBytes(binary);
}

/** For a signature that the token parser has checked. The engine's own decoder, which Node 24 lacks, is 4x as fast. */
export function signatureBytes(base64url: string): Bytes {
  const native = Uint8Array as { fromBase64?(text: string, options: { alphabet: string }): Bytes };
  return native.fromBase64?.(base64url, { alphabet: "base64url" }) ?? decodeBase64(base64url) ?? new Uint8Array();
}

const encoder = /* @__PURE__ */ new TextEncoder();

export function utf8Bytes(text: string): Bytes {
  return encoder.encode(text);
}
