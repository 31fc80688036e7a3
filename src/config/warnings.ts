import type { Step } from "../io/json-text.ts";
import { isPlaceholder, USE_A_VARIABLE } from "../io/placeholder.ts";
import { placeOf } from "../io/validate.ts";
import { warnOfConditions } from "./condition-warnings.ts";
import { warnOfCredentials } from "./credentials.ts";
import { warnOfIssuers } from "./issuer-warnings.ts";
import { cacheSettings } from "./key-cache.ts";
import { warnOfForwarding } from "./proxy-warnings.ts";
import { warnOfResources } from "./resource-warnings.ts";
import type { Settings } from "./schema.ts";

/** Something in a config that loads, and probably does not do what was meant. It quotes no configured value but a route's path. */
export interface ConfigWarning {
  place: string;
  detail: string;
}

export type Warn = (place: string, detail: string) => void;

export function keyLeftOut(reason: string): string {
  return `One key is left out, so its tokens fail: ${reason}.`;
}

export const STRAY_SPACE =
  "This starts or ends with a space or a line break, which counts as part of it. Remove that, unless the issuer has it too.";

const DAY = 86_400;
const ANYONES_SUBDOMAINS =
  /\*\.(?:com|net|org|io|dev|app|co\.uk|(?:vercel|netlify|web|ngrok-free)\.app|(?:pages|workers|fly)\.dev|(?:github|gitlab)\.io|(?:herokuapp|amplifyapp|firebaseapp|onrender)\.com|(?:cloudfront|azurewebsites|azurestaticapps)\.net)(?::\d+)?$/;

/** The most seconds that anyone means. Above it, the number is probably milliseconds. */
const LONGEST_MEANT = new Map([
  ["leeway", 600],
  ["cooldown", 600],
  ["keyCache.timeout", 60],
  ["proxy.timeout", 900],
  ["assertion.expiresIn", 3600],
  ["revocation.sync", 900],
  ["revocation.maxLag", 3600],
  ["introspection.ttl", 3600],
  ["cors.maxAge", 30 * DAY],
]);
const LIFETIMES: readonly unknown[] = [
  "ttl",
  "minTtl",
  "maxTtl",
  "maxStale",
  "maxAge",
  "expiresIn",
  "maxSession",
  "maxLifetime",
  "session",
  "renew",
  "per",
];

function* valuesIn(value: unknown, steps: Step[]): Generator<[value: unknown, steps: Step[]]> {
  if (typeof value !== "object" || value === null) yield [value, steps];
  else if (steps.at(-1) !== "keys") {
    for (const [name, member] of Object.entries(value)) {
      yield* valuesIn(member, [...steps, Array.isArray(value) ? Number(name) : name]);
    }
  }
}

function looksLikeMilliseconds(seconds: number, steps: Step[]): boolean {
  const longest = LONGEST_MEANT.get(steps.slice(-2).join(".")) ?? LONGEST_MEANT.get(String(steps.at(-1)));
  if (longest !== undefined) return seconds > longest;
  // Whole minutes as milliseconds, and no sensible count of days as seconds.
  return LIFETIMES.includes(steps.at(-1)) && seconds % 60_000 === 0 && (seconds % DAY !== 0 || seconds >= 1000 * DAY);
}

/** `isEncoded` is set for a secret in base64 or hex, where spaces are no part of it. */
function valueWarning(value: unknown, steps: Step[], isEncoded: boolean): string | undefined {
  const name = steps.at(-1);
  const isCondition = steps.includes("claims");
  if (typeof value === "number" && !isCondition && looksLikeMilliseconds(value, steps)) {
    const span = value < DAY ? `${Math.round(value / 60)} minutes` : `${Math.round(value / DAY)} days`;
    const effect = name === "leeway" ? `an expired token passes for ${span}` : `this is ${span}`;
    return `Durations are seconds, so ${effect}. If you meant milliseconds, divide by 1000.`;
  }
  const isCredential = !isCondition && (name === "adminKey" || steps.includes("secret"));
  const isTrust = steps[0] === "issuers" || steps[0] === "signing" || steps[0] === "signIn";
  const isCompared = isTrust && !isCondition && !steps.includes("keys") && name !== "name";
  if (typeof value === "string" && isCompared && value !== value.trim() && !isEncoded) return STRAY_SPACE;
  if (typeof value !== "string" || isCredential) return undefined;
  if (isPlaceholder(value)) return `This looks like a placeholder, and is used as it stands; ${USE_A_VARIABLE}.`;
  if (steps[0] === "issuers" && name !== "clientSecret" && name !== "bearer" && !isCondition && value.includes("*")) {
    return "A * is no wildcard here, and matches only itself. List each value.";
  }
  return undefined;
}

/** For a config that has compiled. */
export function warnOfSettings(settings: Settings, warn: Warn): void {
  for (const [value, steps] of valuesIn(settings, [])) {
    const holder = steps[0] === "issuers" ? settings.issuers?.[steps[1] as number] : settings.signing;
    const encoding = steps.includes("secret") && holder && "secretEncoding" in holder && holder.secretEncoding;
    const detail = valueWarning(value, steps, Boolean(encoding) && encoding !== "utf8");
    if (detail) warn(placeOf("config", steps), detail);
  }
  warnOfCredentials(settings, warn);
  warnOfIssuers(settings, warn);
  warnOfConditions(settings, warn);
  warnOfForwarding(settings, warn);
  const { keyCache, signing, cors } = settings;
  if (settings.resource) warnOfResources(settings, warn);
  for (const [index, origin] of cors?.origins.entries() ?? []) {
    if (!ANYONES_SUBDOMAINS.test(origin)) continue;
    warn(
      `config.cors.origins[${index}]`,
      "Anyone can get a site below this name, and its pages may then call. Use a domain of your own.",
    );
  }
  if (keyCache?.ttl !== undefined && keyCache.ttl > cacheSettings(keyCache).ttl) {
    warn("config.keyCache.ttl", "Keys are kept for maxTtl at most, which is less. Raise maxTtl too, or lower ttl.");
  }
  if (signing?.expiresIn && signing.maxSession && signing.expiresIn > signing.maxSession) {
    warn("config.signing.maxSession", "The first token outlasts the session. Lower expiresIn, or raise maxSession.");
  }
}
