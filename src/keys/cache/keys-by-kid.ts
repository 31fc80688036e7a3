import { withoutTrailingSlash } from "../../io/url.ts";
import type { KeySet } from "../forms/key.ts";
import type { KeyLocation } from "./record.ts";
import { RemoteKeys } from "./remote-keys.ts";
import { SingleFlight } from "./single-flight.ts";
import {
  type CacheContext,
  type KeyHealth,
  type KeyNeed,
  type KeySource,
  NO_KEYS,
  type SourceStatus,
} from "./source.ts";

// The kid goes into a URL, so nothing but a UUID is let in.
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const MAX_KIDS = 32;

/** Keys published one to a URL, as AWS ALB does. Only a kid that turned out to exist is remembered. */
export class KeysByKid implements KeySource {
  readonly #context: CacheContext;
  readonly #baseUrl: string;
  readonly #allowHttp: boolean | undefined;
  readonly #known = new Map<string, RemoteKeys>();
  /** Of the sources that are not among the known ones. */
  readonly #otherRefreshes = { ok: 0, failed: 0 };
  readonly #probe = new SingleFlight();
  /** From the last new kid that was asked for. */
  #lastError: SourceStatus["lastError"];
  #lastMiss: { until: number; error: unknown } | undefined;

  constructor(context: CacheContext, { url, allowHttp }: KeyLocation) {
    this.#context = context;
    this.#baseUrl = withoutTrailingSlash(url);
    this.#allowHttp = allowHttp;
  }

  fresh(now: number, kid: string | undefined): KeySet | undefined {
    return this.#known.get(kid ?? "")?.fresh(now);
  }

  async get(need: KeyNeed): Promise<KeySet> {
    const { kid = "" } = need;
    if (!UUID.test(kid)) return NO_KEYS;
    let probed = false;
    for (;;) {
      const source = this.#known.get(kid);
      // A kid names one key for good, so a failed signature is no reason to ask again.
      if (source) return source.get({ ...need, isMetBy: () => true });
      if (need.expired && this.#known.size > 0) return NO_KEYS;
      if (probed || (this.#lastMiss && this.#context.now() < this.#lastMiss.until)) break;
      probed = await this.#probe.runOrWait(() => this.#learn(kid, need), need.background);
    }
    if (this.#lastMiss?.error) throw this.#lastMiss.error;
    return NO_KEYS;
  }

  /** No key can be fetched before a token names it, so there is nothing to wait for. The age is the newest kid's. */
  health(): KeyHealth {
    const each = [...this.#known.values()].map((source) => source.health());
    const sum = (result: "ok" | "failed"): number =>
      each.reduce((count, { refreshes }) => count + refreshes[result], this.#otherRefreshes[result]);
    return { ...each.at(-1), isTried: true, hasKeys: true, refreshes: { ok: sum("ok"), failed: sum("failed") } };
  }

  #forget(source: RemoteKeys): void {
    const { ok, failed } = source.health().refreshes;
    this.#otherRefreshes.ok += ok;
    this.#otherRefreshes.failed += failed;
  }

  async status(kid?: string): Promise<SourceStatus> {
    const sources = [...this.#known].filter(([name]) => kid === undefined || name === kid);
    const each = await Promise.all(sources.map(async ([name, source]) => ({ name, status: await source.status() })));
    const live = each.filter(({ status }) => status.keys.length > 0);
    return {
      source: "none",
      ...each.at(-1)?.status,
      url: this.#baseUrl,
      kids: live.map(({ name }) => name),
      keys: live.flatMap(({ name, status }) => status.keys.map((key) => ({ ...key, kid: name }))),
      skipped: [],
      lastError: this.#lastError ?? each.find(({ status }) => status.lastError)?.status.lastError,
    };
  }

  async refresh(force: boolean): Promise<void> {
    await Promise.all([...this.#known.values()].map((source) => source.refresh(force)));
  }

  async #learn(kid: string, need: KeyNeed): Promise<void> {
    const source = new RemoteKeys(this.#context, {
      kind: "single",
      url: `${this.#baseUrl}/${kid}`,
      allowHttp: this.#allowHttp,
    });
    let error: unknown;
    const set = await source.get({ ...need, isMetBy: () => true }).catch((failure: unknown) => {
      error = failure;
      return NO_KEYS;
    });
    this.#lastError = (await source.status()).lastError;
    if (set.keys.length === 0) {
      this.#lastMiss = { until: this.#context.now() + this.#context.settings.cooldown * 1000, error };
      this.#forget(source);
      return;
    }
    const [oldest] = this.#known;
    if (oldest && this.#known.size === MAX_KIDS) {
      this.#known.delete(oldest[0]);
      this.#forget(oldest[1]);
    }
    this.#known.set(kid, source);
  }
}
