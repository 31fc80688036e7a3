import { JotgateError } from "../../base/errors.ts";
import type { Log } from "../../io/log.ts";
import { formatTime } from "../../token/time.ts";
import type { KeySet } from "../forms/key.ts";
import { HeldKeys } from "./held-keys.ts";
import { KeyLoader, type Moment } from "./key-loader.ts";
import { expiryOf, isDue, type KeyLocation } from "./record.ts";
import {
  type CacheContext,
  describeKeys,
  type KeyHealth,
  type KeyNeed,
  type KeySource,
  NO_KEYS,
  type SourceStatus,
} from "./source.ts";

/** The query is left out because it may hold a credential. */
function displayUrl(url: string): string {
  return url.split("?")[0] as string;
}

/** The keys at one location. HeldKeys says what state they are in, KeyLoader does the I/O, and this decides when. */
export class RemoteKeys implements KeySource {
  readonly #context: CacheContext;
  readonly #url: string;
  readonly #log: Log;
  readonly #held: HeldKeys;
  readonly #loader: KeyLoader;
  /** By the clock: when each kind of round that a caller can cause may next begin. */
  readonly #notBefore = { seek: 0, background: 0 };
  #staleUses = { count: 0, loggedFor: "" };

  constructor(context: CacheContext, location: KeyLocation) {
    this.#context = context;
    this.#url = displayUrl(location.url);
    this.#log = (entry) => context.log({ ...entry, url: this.#url });
    this.#held = new HeldKeys(context);
    this.#loader = new KeyLoader(context, location, this.#held, this.#log);
  }

  fresh(now: number): KeySet | undefined {
    const { record } = this.#held;
    return record && now < expiryOf(record) ? record.set : undefined;
  }

  async get(need: KeyNeed): Promise<KeySet> {
    const held = this.#held;
    const arrival = this.#loader.mark();
    await this.#loader.readStoreOnce(need.background);
    if (!need.expired || !held.usable) await this.#renew(arrival, need);
    if (!need.expired && held.usable) await this.#seek(arrival, need);

    // Keys fetched for this very request serve it, however short their lifetime.
    const set = this.#loader.lastTry.ended > arrival && !held.failure ? held.record?.set : held.usable;
    // While the provider is failing, an unknown key may be a new one: that is our trouble, not the token's.
    if (!set || (held.failure && !need.expired && !need.isMetBy(set))) {
      const reason = held.failure?.message ?? "they have expired";
      throw new JotgateError("keys_unavailable", `The issuer's keys could not be loaded: ${reason}.`);
    }
    if (!need.expired && held.age !== "fresh") this.#noteStaleUse();
    return set;
  }

  health(): KeyHealth {
    const { record, usable, failure, refreshes } = this.#held;
    return {
      isTried: record !== undefined || failure !== undefined,
      hasKeys: usable !== undefined,
      fetchedAt: record?.fetchedAt,
      expiresAt: record && expiryOf(record),
      refreshes,
    };
  }

  async status(): Promise<SourceStatus> {
    await this.#loader.readStoreOnce();
    const { record, source, failure } = this.#held;
    const now = this.#context.now();
    return {
      source,
      url: record ? displayUrl(record.url) : this.#url,
      ...describeKeys(record?.set ?? NO_KEYS),
      age: record && Math.round((now - record.fetchedAt) / 1000),
      secondsLeft: record && Math.round((expiryOf(record) - now) / 1000),
      lastError: failure && { message: failure.message, at: formatTime(failure.at / 1000) },
    };
  }

  refresh(force: boolean): Promise<void> {
    const held = this.#held;
    const arrival = this.#loader.mark();
    return this.#loader.pursue({
      arrival,
      isMet: () => !force && held.record !== undefined && !isDue(held.record, this.#context.now()),
      isSpent: () => this.#loader.lastTry.began > arrival,
    });
  }

  /** Replaces expired keys: in the background if they have only just expired, and otherwise before answering. */
  async #renew(arrival: Moment, { background }: KeyNeed): Promise<void> {
    const [held, loader] = [this.#held, this.#loader];
    if (held.age === "fresh" || held.provider === "backingOff") return;
    // In an outage one request retries, and the others answer from the old keys.
    if (held.provider === "failing" && loader.isBusy && held.usable) return;

    const isSpent = (): boolean => loader.lastTry.ended > arrival;
    const goal = { arrival, isMet: () => held.age === "fresh", isSpent, background };
    const waitUntil = held.age === "justExpired" ? background?.() : undefined;
    if (!waitUntil) return loader.pursue(goal);
    // One watcher is enough to take over from a round whose request was cancelled.
    const { settings, now } = this.#context;
    if (loader.isBusy && now() < this.#notBefore.background) return;
    this.#notBefore.background = now() + settings.timeout * 2000;
    waitUntil(loader.pursue(goal));
  }

  /** Looks for a key that we do not hold, asking the provider at most once per cooldown. */
  #seek(arrival: Moment, need: KeyNeed): Promise<void> {
    const [held, loader] = [this.#held, this.#loader];
    const { settings, now } = this.#context;
    return loader.pursue({
      arrival,
      isMet: () => need.isMetBy(held.usable ?? NO_KEYS),
      // An answer that was already on its way may predate this token's key. A failure is a failure either way.
      isSpent: () => (held.failure ? loader.lastTry.ended : loader.lastTry.began) > arrival,
      mayStart: () => now() >= this.#notBefore.seek,
      onAskingProvider: () => {
        this.#notBefore.seek = now() + settings.cooldown * 1000;
      },
      background: need.background,
    });
  }

  /** One line per try at the provider, with a count: a line per request would flood the log in an outage. */
  #noteStaleUse(): void {
    const { record, failure, secondsOverdue } = this.#held;
    const uses = ++this.#staleUses.count;
    const attempt = `${this.#loader.lastTry.ended} ${record?.fetchedAt}`;
    if (this.#staleUses.loggedFor === attempt) return;
    this.#log({ level: failure ? "warn" : "info", event: "keys_stale", staleFor: Math.round(secondsOverdue), uses });
    this.#staleUses = { count: 0, loggedFor: attempt };
  }
}
