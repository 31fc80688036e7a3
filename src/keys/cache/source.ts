import type { Terms } from "../../base/terms.ts";
import type { HttpCall } from "../../io/http-call.ts";
import type { Log } from "../../io/log.ts";
import type { TokenContent } from "../../token/parse.ts";
import { formatTime } from "../../token/time.ts";
import type { KeyImporter } from "../forms/damage.ts";
import type { KeySet, SkippedKey } from "../forms/key.ts";
import type { Store } from "./store.ts";

export type WaitUntil = (work: Promise<unknown>) => void;

/** Finds this request's `waitUntil`, if it has one. A function, because looking can be slow and is seldom needed. */
export type Background = () => WaitUntil | undefined;

/** All in seconds. */
export interface CacheSettings {
  ttl: number;
  minTtl: number;
  maxTtl: number;
  maxStale: number;
  cooldown: number;
  timeout: number;
}

/** How providers are called. */
export interface Outbound {
  settings: CacheSettings;
  call: HttpCall;
  /** Ends the reason for a call that got no answer, where the platform knows a likely cause. Often empty. */
  networkHint: string;
}

export interface CacheContext extends Outbound {
  store: Store | undefined;
  importKey: KeyImporter;
  now: () => number;
  log: Log;
  /** For a provider's failure, which is kept as text. */
  terms: Terms;
}

/** What one token asks of a key source. */
export interface KeyNeed {
  /** Not verified. Absent where keys are wanted for another reason. */
  token?: TokenContent;
  kid: string | undefined;
  /** It will be refused whatever the keys say, so it is not worth a fetch. */
  expired: boolean;
  isMetBy(set: KeySet): boolean;
  background: Background | undefined;
}

export interface SourceStatus {
  /** Where this instance got the keys. "none" until it has any. */
  source: "config" | "provider" | "store" | "none";
  url?: string;
  kids: string[];
  keys: { kid?: string; algorithms: string[]; certificateExpiresAt?: string }[];
  skipped: SkippedKey[];
  /** Seconds since the provider gave these keys. */
  age?: number;
  /** Seconds until they expire; negative while they are stale. */
  secondsLeft?: number;
  lastError?: { message: string; at: string };
}

/** What can be told of fetched keys with no I/O. Times are in milliseconds. */
export interface KeyHealth {
  isTried: boolean;
  hasKeys: boolean;
  fetchedAt?: number;
  expiresAt?: number;
  /** Tries at the provider. */
  refreshes: { ok: number; failed: number };
}

export interface KeySource {
  /** Absent where the config has the keys. */
  health?(): KeyHealth;
  /** The keys, if they can be used at `now` with no I/O. */
  fresh(now: number, kid: string | undefined): KeySet | undefined;
  /** The best keys to be had for this token. Throws `keys_unavailable` when it cannot tell. */
  get(need: KeyNeed): Promise<KeySet>;
  status(kid?: string): Promise<SourceStatus>;
  refresh(force: boolean): Promise<void>;
}

export const NO_KEYS: KeySet = { keys: [], skipped: [] };

export function describeKeys({ keys, skipped }: KeySet): Pick<SourceStatus, "kids" | "keys" | "skipped"> {
  return {
    kids: keys.flatMap((key) => key.kid ?? []),
    keys: keys.map(({ kid, algorithms, notAfter }) => ({
      kid,
      algorithms: [...algorithms],
      certificateExpiresAt: notAfter === undefined ? undefined : formatTime(notAfter),
    })),
    skipped: skipped.map((key) => ({ ...key })),
  };
}

/** Keys that never change. `load` runs again only if it failed. */
export function configuredKeys(load: () => KeySet | Promise<KeySet>): KeySource {
  let set: KeySet | undefined;
  const get = async (): Promise<KeySet> => {
    set ??= await load();
    return set;
  };
  return {
    fresh: () => set,
    get,
    status: async () => ({ source: "config", ...describeKeys(await get()) }),
    refresh: async () => undefined,
  };
}
