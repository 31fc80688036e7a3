import { JotgateError } from "../errors.ts";
import type { Log } from "../io/log.ts";
import { formatTime } from "../token/time.ts";
import type { KeySet } from "./key.ts";
import { fingerprintOf } from "./key-set.ts";
import { askProvider } from "./provider.ts";
import { expiryOf, isDue, isNewer, type KeyLocation, type KeyRecord } from "./record.ts";
import { SingleFlight } from "./single-flight.ts";
import {
  type Background,
  type CacheContext,
  describeKeys,
  type KeyNeed,
  type KeySource,
  NO_KEYS,
  type SourceStatus,
} from "./source.ts";
import { StoredKeys } from "./stored-keys.ts";
import { Withdrawals } from "./withdrawals.ts";

type Update = (isDone: () => boolean) => Promise<boolean>;

const MAX_BACKOFF_COOLDOWNS = 12;
const MIN_BACKOFF_MS = 100;

/** The query is left out because it may hold a credential. */
function displayUrl(url: string): string {
  return url.split("?")[0] as string;
}

/** The keys at one location: from memory, then the store, then the provider. */
export class RemoteKeys implements KeySource {
  readonly #context: CacheContext;
  readonly #location: KeyLocation;
  readonly #log: Log;
  readonly #stored: StoredKeys;
  readonly #flight = new SingleFlight();
  readonly #withdrawals = new Withdrawals();
  #held: KeyRecord | undefined;
  #heldFrom: SourceStatus["source"] = "none";
  #storeReads = 0;
  #providerTries = 0;
  #triesBegun = 0;
  /** Which of the tries begun was the last to end. */
  #lastEnded = 0;
  #failure: { message: string; at: number; count: number } | undefined;
  #cooldownEnd = 0;
  #backgroundEnd = 0;
  #staleLoggedAtTry = "";
  #staleUses = 0;

  constructor(context: CacheContext, location: KeyLocation) {
    this.#context = context;
    this.#location = location;
    this.#log = (entry) => context.log({ ...entry, url: displayUrl(location.url) });
    this.#stored = new StoredKeys(context, location, this.#log);
  }

  fresh(now: number): KeySet | undefined {
    return this.#held && now < expiryOf(this.#held) ? this.#held.set : undefined;
  }

  async get(need: KeyNeed): Promise<KeySet> {
    const triesBefore = this.#providerTries;
    const readsBefore = this.#storeReads;
    // What was asked since this request began is not asked again for it.
    const untried = (): boolean => this.#providerTries === triesBefore;
    // An answer that was already on its way may predate this token's key.
    const begunBefore = this.#triesBegun;
    const unsought = (): boolean => untried() || (this.#lastEnded <= begunBefore && !this.#failure);
    const update = (isDone: () => boolean): Promise<boolean> =>
      this.#update(isDone, this.#storeReads === readsBefore, need.background);

    await this.#loadOnce(need.background);
    if (!need.expired || !this.#usable()) await this.#renew(update, untried, need.background);
    const isMet = (): boolean => need.isMetBy(this.#usable() ?? NO_KEYS);
    if (!need.expired && this.#usable()) await this.#seek(update, unsought, isMet);

    // Keys fetched for this very request serve it, however short their lifetime.
    const set = untried() || this.#failure ? this.#usable() : this.#held?.set;
    // While the provider is failing, an unknown key may be a new one: that is our trouble, not the token's.
    if (!set || (this.#failure && !need.expired && !isMet())) {
      const reason = this.#failure?.message ?? "they have expired";
      throw new JotgateError("keys_unavailable", `The issuer's keys could not be loaded: ${reason}.`);
    }
    if (!need.expired && !this.#isFresh()) this.#noteStaleUse();
    return set;
  }

  async status(): Promise<SourceStatus> {
    await this.#loadOnce();
    const held = this.#held;
    const failure = this.#failure;
    const now = this.#context.now();
    return {
      source: this.#heldFrom,
      url: displayUrl(held?.url ?? this.#location.url),
      ...describeKeys(held?.set ?? NO_KEYS),
      age: held && Math.round((now - held.fetchedAt) / 1000),
      secondsLeft: held && Math.round((expiryOf(held) - now) / 1000),
      lastError: failure && { message: failure.message, at: formatTime(failure.at / 1000) },
    };
  }

  async refresh(force: boolean): Promise<void> {
    const isAhead = (): boolean => !force && this.#held !== undefined && !isDue(this.#held, this.#context.now());
    let done = isAhead();
    while (!done) done = (await this.#update(isAhead, true)) || isAhead();
  }

  #overdueSeconds(): number {
    return this.#held ? (this.#context.now() - expiryOf(this.#held)) / 1000 : Number.POSITIVE_INFINITY;
  }

  #isFresh(): boolean {
    return this.#overdueSeconds() < 0;
  }

  #usable(): KeySet | undefined {
    return this.#overdueSeconds() < this.#context.settings.maxStale ? this.#held?.set : undefined;
  }

  #backoffMs(failures: number): number {
    const cooldowns = this.#usable() ? Math.min(2 ** (failures - 1), MAX_BACKOFF_COOLDOWNS) : 1;
    return cooldowns * Math.max(MIN_BACKOFF_MS, this.#context.settings.cooldown * 1000);
  }

  async #loadOnce(background?: Background): Promise<void> {
    while (this.#storeReads === 0) await this.#flight.runOrWait(() => this.#readStore(), background);
  }

  /** Replaces expired keys: in the background if they have only just expired, and otherwise before answering. */
  async #renew(update: Update, untried: () => boolean, background: Background | undefined): Promise<void> {
    const isFresh = (): boolean => this.#isFresh();
    if (isFresh()) return;
    const { settings, now } = this.#context;
    if (this.#failure) {
      const sinceFailure = now() - this.#failure.at;
      if (sinceFailure < this.#backoffMs(this.#failure.count)) return;
      const isOutage = sinceFailure < 2 * this.#backoffMs(Number.POSITIVE_INFINITY) + settings.timeout * 1000;
      if (isOutage && this.#flight.busy && this.#usable()) return;
    }
    const untilFresh = async (): Promise<void> => {
      while (!isFresh() && untried()) await update(isFresh);
    };
    const justExpired = this.#usable() && this.#overdueSeconds() < (this.#held?.lifetime ?? 0);
    const waitUntil = justExpired ? background?.() : undefined;
    if (!waitUntil) return untilFresh();
    if (this.#flight.busy && now() < this.#backgroundEnd) return;
    this.#backgroundEnd = now() + settings.timeout * 2000;
    waitUntil(untilFresh());
  }

  /** Looks for a key that we do not hold, at most once per cooldown. */
  async #seek(update: Update, untried: () => boolean, isMet: () => boolean): Promise<void> {
    const { settings, now } = this.#context;
    while (this.#flight.busy && untried() && !isMet()) await this.#flight.wait(isMet);
    if (isMet() || !untried() || now() < this.#cooldownEnd) return;
    this.#cooldownEnd = now() + settings.cooldown * 1000;
    await update(() => isMet() && this.#isFresh());
    if (untried()) this.#cooldownEnd = 0;
  }

  /** Tries the store and then, unless `isDone`, the provider. False if it only waited for another request's try. */
  async #update(isDone: () => boolean, readStore: boolean, background?: Background): Promise<boolean> {
    if (this.#flight.busy) {
      const triesBefore = this.#providerTries;
      // The owner goes on to write the store, which nobody else needs to wait for.
      await this.#flight.wait(() => this.#providerTries !== triesBefore);
      return false;
    }
    return this.#flight.runOrWait(async () => {
      if (readStore) await this.#readStore();
      const record = isDone() ? undefined : await this.#askProvider();
      if (record) await this.#stored.write(record);
    }, background);
  }

  async #readStore(): Promise<void> {
    const record = await this.#stored.read();
    this.#storeReads++;
    // A lagging store must not bring back a key that we have seen withdrawn.
    if (!record || !isNewer(record, this.#held) || this.#withdrawals.hasAnyOf(record.set)) return;
    this.#hold(record, "store");
    if (this.#failure && record.fetchedAt > this.#failure.at) this.#failure = undefined;
  }

  async #askProvider(): Promise<KeyRecord | undefined> {
    const failures = this.#failure?.count ?? 0;
    const thisTry = ++this.#triesBegun;
    try {
      const record = await askProvider(this.#context, this.#location, this.#held, failures);
      const changed = this.#hold(record, "provider");
      this.#failure = undefined;
      const { set, lifetime } = record;
      this.#log({
        level: "info",
        event: "keys_refreshed",
        keys: set.keys.length,
        skipped: set.skipped.length,
        changed,
        lifetime,
      });
      return record;
    } catch (error) {
      const { message } = error as JotgateError;
      this.#failure = { message, at: this.#context.now(), count: failures + 1 };
      this.#log({ level: "warn", event: "keys_refresh_failed", reason: message, failures: failures + 1 });
      // The last resort before a 503: the first read may have failed, or another instance may have written since.
      if (!this.#usable()) await this.#readStore();
      return undefined;
    } finally {
      this.#providerTries++;
      this.#lastEnded = thisTry;
    }
  }

  /** An unchanged set stays the same object, so that its imported keys and cached verdicts stay good. */
  #hold(record: KeyRecord, from: SourceStatus["source"]): boolean {
    const old = this.#held?.set;
    const set = old && fingerprintOf(old) === fingerprintOf(record.set) ? old : record.set;
    if (old && set !== old) this.#withdrawals.note(old, set);
    this.#held = { ...record, set };
    this.#heldFrom = from;
    return set !== old;
  }

  /** One line per try at the provider, with a count: a line per request would flood the log in an outage. */
  #noteStaleUse(): void {
    this.#staleUses++;
    const attempt = `${this.#providerTries} ${this.#held?.fetchedAt}`;
    if (this.#staleLoggedAtTry === attempt) return;
    const level = this.#failure ? "warn" : "info";
    this.#log({ level, event: "keys_stale", staleFor: Math.round(this.#overdueSeconds()), uses: this.#staleUses });
    this.#staleLoggedAtTry = attempt;
    this.#staleUses = 0;
  }
}
