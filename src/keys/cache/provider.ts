import { JotgateError } from "../../base/errors.ts";
import { MAX_KEY_DOCUMENT_BYTES } from "../../base/limits.ts";
import type { Terms } from "../../base/terms.ts";
import { withDeadline } from "../../io/deadline.ts";
import type { CallAnswer } from "../../io/http-call.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { decodeText } from "../../io/text.ts";
import { parseKeyUrl, withoutTrailingSlash } from "../../io/url.ts";
import { isObject, type Json, parseJson } from "../../token/json.ts";
import { skipDamagedKeys } from "../forms/damage.ts";
import { readKeySet, requireKeys } from "../forms/key-set.ts";
import type { KeyLocation, KeyRecord } from "./record.ts";
import { type CacheContext, type CacheSettings, NO_KEYS } from "./source.ts";

interface Answer extends Omit<CallAnswer, "body"> {
  /** Empty unless the status is 200. */
  text: string;
}

const IN_PLACE_OF = { jwks_uri: "jwksUri", introspection_endpoint: "introspection.url" };
const MAX_REDIRECTS = 3;
const REDIRECTS = [301, 302, 303, 307, 308];
const FAILURES_BEFORE_REDISCOVERY = 3;

function failure(reason: string): JotgateError {
  return new JotgateError("keys_unavailable", reason);
}

function notHttps({ name }: Terms): string {
  return `not https; correct that at the provider, or set ${name("allowHttp")}`;
}

/** Redirects are followed by hand so that each hop is held to the rule for key URLs. */
async function download(
  context: Pick<CacheContext, "call" | "terms">,
  { allowHttp }: KeyLocation,
  start: string,
  signal: AbortSignal,
  etag?: string,
): Promise<Answer> {
  const limit = (status: number): number => (status === 200 ? MAX_KEY_DOCUMENT_BYTES : 0);
  const headers = { accept: "application/json, */*", "user-agent": "jotgate", ...(etag && { "if-none-match": etag }) };
  let url = new URL(start);
  for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
    const { status, header, body } = await context.call(url.href, { headers, signal, limit });
    if (status === 200 && !body) throw failure("the provider's answer is larger than 1 MiB");
    const location = header("location");
    if (!location || !REDIRECTS.includes(status)) return { status, header, text: (body && decodeText(body)) ?? "" };
    const next = parseKeyUrl(location, allowHttp, url);
    if (!next) throw failure(`the provider redirected to a URL that is ${notHttps(context.terms)}`);
    url = next;
  }
  throw failure("the provider redirected too many times");
}

/** The issuer's discovery document as it came, and where from. Nothing in it is checked. */
export async function fetchDiscovery(
  context: Pick<CacheContext, "call" | "terms">,
  location: KeyLocation,
  signal: AbortSignal,
): Promise<{ address: string; status: number; document: Json | undefined }> {
  const address = location.discoveryUrl ?? `${withoutTrailingSlash(location.url)}/.well-known/openid-configuration`;
  const { status, text } = await download(context, location, address, signal);
  return { address, status, document: parseJson(text) };
}

/** The URL that the issuer's discovery document gives as `member`. */
export async function discover(
  context: Pick<CacheContext, "call" | "terms">,
  location: KeyLocation,
  signal: AbortSignal,
  member: keyof typeof IN_PLACE_OF = "jwks_uri",
): Promise<string> {
  const { url: issuer, discoveryUrl } = location;
  const { address, status, document } = await fetchDiscovery(context, location, signal);
  const { name } = context.terms;
  const instead = `set ${name(IN_PLACE_OF[member])}`;
  const cure = `if the document is elsewhere, ${discoveryUrl ? "correct" : "set"} ${name("discoveryUrl")}, or ${instead}`;
  if (status !== 200) throw failure(`discovery answered HTTP ${status}${status < 500 ? `; ${cure}` : ""}`);
  const found = isObject(document) && document[member];
  if (!isObject(document) || typeof found !== "string") throw failure(`discovery gave no ${member}; ${cure}`);
  // AD FS has a second issuer for its access tokens. An entry that waives the issuer has none to compare.
  const named = [document.issuer, ...(discoveryUrl ? [document.access_token_issuer, ""] : [])];
  if (!named.includes(issuer)) {
    throw failure(
      `discovery names another issuer than the configured one; compare them, trailing slash included, or ${instead}`,
    );
  }
  const url = parseKeyUrl(found, location.allowHttp, new URL(address));
  if (!url) throw failure(`discovery gave a ${member} that is ${notHttps(context.terms)}`);
  return url.href;
}

function lifetimeOf(header: Answer["header"], { ttl, minTtl, maxTtl }: CacheSettings): number | undefined {
  const control = header("cache-control");
  if (control === undefined) return undefined;
  const maxAge = /\bno-(?:cache|store)(?![=\w])/i.test(control)
    ? "0"
    : /(?:^|[\s,])max-age="?(\d+)/i.exec(control)?.[1];
  if (maxAge === undefined) return ttl;
  const age = Math.max(0, Number(header("age")) || 0);
  return Math.min(maxTtl, Math.max(minTtl, Number(maxAge) - age || 0));
}

function within<T>(seconds: number, work: (signal: AbortSignal) => Promise<T>, hint = ""): Promise<T> {
  return withDeadline(seconds, work, () => failure(`the provider did not answer in time (keyCache.timeout)${hint}`));
}

async function fetchRecord(
  context: CacheContext,
  location: KeyLocation,
  held: KeyRecord | undefined,
  failures: number,
  signal: AbortSignal,
): Promise<KeyRecord> {
  const { settings } = context;
  // The time of asking, not of the answer: the keys cannot be newer than this for certain.
  const fetchedAt = context.now();
  let url = location.kind === "discovery" ? held?.url : location.url;
  let discoveredAt = held?.discoveredAt ?? fetchedAt;
  let mayRediscover = location.kind === "discovery";
  const rediscover = async (deadline: AbortSignal): Promise<string> => {
    mayRediscover = false;
    const found = await discover(context, location, deadline);
    discoveredAt = fetchedAt;
    return found;
  };
  const mayHaveMoved = failures >= FAILURES_BEFORE_REDISCOVERY || fetchedAt - discoveredAt > settings.maxTtl * 1000;
  if (url && mayRediscover && mayHaveMoved) {
    // Broken discovery must not cost us a key URL that still works.
    url = await within(settings.timeout / 2, rediscover).catch(() => url);
  }
  url ??= await rediscover(signal);

  const validator = url === held?.url ? held.etag : undefined;
  let answer = await download(context, location, url, signal, validator);
  if (mayRediscover && [404, 410].includes(answer.status)) {
    url = await rediscover(signal);
    answer = await download(context, location, url, signal);
  }

  const { status, header, text } = answer;
  const lifetime = lifetimeOf(header, settings);
  const stamp = {
    url,
    discoveredAt,
    fetchedAt,
    lifetime: lifetime ?? settings.ttl,
    revision: (held?.revision ?? 0) + 1,
  };
  if (status === 304 && held && validator) return { ...held, ...stamp, lifetime: lifetime ?? held.lifetime };
  // S3, which serves ALB's keys, says 403 for a name that it does not have.
  const isAbsent = location.kind === "single" && (status === 404 || (status === 403 && !held?.set.keys.length));
  if (isAbsent) return { ...stamp, set: NO_KEYS };
  if (status !== 200) throw failure(`the provider answered HTTP ${status}`);
  const set = await skipDamagedKeys(readKeySet(text, { published: true }), context.importKey);
  return { ...stamp, etag: header("etag"), set: requireKeys(set) };
}

/** Asks the provider once, under one deadline. The error's message is safe to show. */
export async function askProvider(
  context: CacheContext,
  location: KeyLocation,
  held: KeyRecord | undefined,
  failures: number,
): Promise<KeyRecord> {
  const { settings, networkHint } = context;
  try {
    return await within(
      settings.timeout,
      (signal) => fetchRecord(context, location, held, failures, signal),
      networkHint,
    );
  } catch (error) {
    throw failure(
      error instanceof JotgateError ? error.message : `the provider ${whyUnreachable(error)}${networkHint}`,
    );
  }
}
