// Tokens of ours that were refreshed from one first token share the start of their jti, which is a UUID of version 8.
// That start comes from the first token's jti, so revoking any of them can end them all.
import type { Sha256 } from "../io/sha256.ts";

const REFRESHED = /^([\da-f]{8}-[\da-f]{4}-8[\da-f]{3}-8[\da-f]{3})-[\da-f]{12}$/;

export async function lineageOf(sha256: Sha256, jti: string): Promise<string> {
  return REFRESHED.exec(jti)?.[1] ?? (await sha256(jti)).replace(/^(.{8})(.{4})(.{3})(.{3}).*/, "$1-$2-8$3-8$4");
}

export async function refreshedJti(sha256: Sha256, jti: string): Promise<string> {
  return `${await lineageOf(sha256, jti)}-${crypto.randomUUID().slice(-12)}`;
}
