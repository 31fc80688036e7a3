// What a session's cookie holds. It is a stored format: a line of JSON, and then the ID token's payload as it came.
import { decodeBase64, encodeBase64url } from "../token/base64.ts";
import { isJsonObject, type JsonObject, parseJson, stringifyJson } from "../token/json.ts";

const VERSION = 1;

/** Times are seconds. */
export interface SessionRecord {
  /** Ours, and kept through renewals, so that logout ends every copy of the cookie. */
  id: string;
  startedAt: number;
  endsAt: number;
  /** When the provider was last asked, whatever came of it. */
  askedAt: number;
  /** Of the key that signed the ID token. */
  kid?: string;
  /** What UserInfo added. */
  added?: JsonObject;
  /** The ID token's header and signature, if there was room. With them it can be put together again, for logout. */
  around?: [header: string, signature: string];
  payload: string;
}

export function writeRecord({ payload, ...ours }: SessionRecord): string {
  return `${stringifyJson({ version: VERSION, ...ours })}\n${payload}`;
}

/** For text that we sealed. Undefined for a later release's format, whose user then signs in again. */
export function readRecord(text: string): SessionRecord | undefined {
  const end = text.indexOf("\n");
  const head = parseJson(text.slice(0, end));
  if (!isJsonObject(head) || head.version !== VERSION) return undefined;
  const { version: _, ...ours } = head;
  return { ...(ours as unknown as SessionRecord), payload: text.slice(end + 1) };
}

export function idTokenOf({ around, payload }: Pick<SessionRecord, "around" | "payload">): string | undefined {
  return around && `${around[0]}.${encodeBase64url(payload)}.${around[1]}`;
}

/** The payload is kept as text, which is a quarter shorter than its base64. */
export function takeApart(idToken: string): Pick<SessionRecord, "around" | "payload"> {
  const [header = "", encoded = "", signature = ""] = idToken.split(".");
  const payload = new TextDecoder().decode(decodeBase64(encoded));
  const around: SessionRecord["around"] = [header, signature];
  return { payload, around: idTokenOf({ around, payload }) === idToken ? around : undefined };
}

/** A session has no scopes, whatever the ID token says, and what only the callback needed is left out. */
export function claimsOf({ payload, added }: Pick<SessionRecord, "payload" | "added">): JsonObject {
  const { scope, scp, nonce, at_hash, c_hash, s_hash, ...claims } = { ...added, ...(parseJson(payload) as JsonObject) };
  return claims;
}
