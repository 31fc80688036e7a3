import { parseKeyUrl } from "../../io/url.ts";
import { isObject, parseJson } from "../../token/json.ts";
import { toJwk } from "../forms/jwk.ts";
import type { KeySet, SkippedKey } from "../forms/key.ts";
import { readKeySet } from "../forms/key-set.ts";

export interface KeyLocation {
  /** "discovery": `url` is an issuer. "set": it serves a key document. "single": one key, and 404 once that is gone. */
  kind: "discovery" | "set" | "single";
  url: string;
  /** For "discovery": where the document is, if not below the issuer. */
  discoveryUrl?: string;
  allowHttp?: boolean;
}

/** One answer of a provider's. Times are in milliseconds, the lifetime in seconds. */
export interface KeyRecord {
  set: KeySet;
  url: string;
  etag?: string;
  discoveredAt: number;
  fetchedAt: number;
  lifetime: number;
  /** Counts fetches, to order two within one tick of the clock. */
  revision: number;
}

const FORMAT_VERSION = 1;
// The shipped schedules run every 5 minutes, and KV may take another to spread a write.
const DUE_AHEAD_SECONDS = 420;
const DUE_AHEAD_SHARE = 0.6;

/** Keys that may have come over plain http are kept apart, so that no other entry comes to trust them. */
export function locationId({ kind, url, discoveryUrl, allowHttp }: KeyLocation): string {
  return `${allowHttp ? "plain-" : ""}${kind}:${url}${discoveryUrl ? ` ${discoveryUrl}` : ""}`;
}

export function expiryOf(record: KeyRecord): number {
  return record.fetchedAt + record.lifetime * 1000;
}

/** Whether the schedule should replace it now. */
export function isDue(record: KeyRecord, now: number): boolean {
  return expiryOf(record) - now <= Math.min(DUE_AHEAD_SECONDS, record.lifetime * DUE_AHEAD_SHARE) * 1000;
}

export function isNewer(record: KeyRecord, than: KeyRecord | undefined): boolean {
  return !than || (record.fetchedAt - than.fetchedAt || record.revision - than.revision) > 0;
}

export function encodeRecord(location: KeyLocation, { set, ...rest }: KeyRecord): string {
  const keys = set.keys.map(toJwk);
  return JSON.stringify({
    version: FORMAT_VERSION,
    location: locationId(location),
    ...rest,
    keys,
    skipped: set.skipped,
  });
}

function isSkippedKey(item: unknown): item is SkippedKey {
  return isObject(item) && typeof item.reason === "string";
}

/** Undefined for anything but a whole record of this format and location. */
export function decodeRecord(location: KeyLocation, text: string): KeyRecord | undefined {
  const stored: unknown = parseJson(text);
  if (!isObject(stored) || stored.version !== FORMAT_VERSION || stored.location !== locationId(location)) return;
  const { url, etag, discoveredAt, fetchedAt, lifetime, keys, skipped } = stored;
  if (
    typeof url !== "string" ||
    !parseKeyUrl(url, location.allowHttp) ||
    !Array.isArray(keys) ||
    !Array.isArray(skipped)
  )
    return;
  if (typeof discoveredAt !== "number" || typeof fetchedAt !== "number" || typeof lifetime !== "number") return;
  const set = readKeySet({ keys }, { published: true });
  if (set.skipped.length > 0 || (keys.length === 0 && location.kind !== "single")) return;
  return {
    set: { keys: set.keys, skipped: skipped.filter(isSkippedKey) },
    url,
    etag: typeof etag === "string" ? etag : undefined,
    discoveredAt,
    fetchedAt,
    lifetime,
    revision: typeof stored.revision === "number" ? stored.revision : 0,
  };
}
