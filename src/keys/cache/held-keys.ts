import type { KeySet } from "../forms/key.ts";
import { fingerprintOf } from "../forms/key-set.ts";
import { expiryOf, isNewer, type KeyRecord } from "./record.ts";
import type { CacheContext } from "./source.ts";
import { Withdrawals } from "./withdrawals.ts";

/**
 * Time moves the keys to the right. A record from the provider, or a newer one from the store, starts them again.
 *
 *     none     fresh --lifetime--> justExpired --one more lifetime--> stale
 *                                       `------- maxStale past expiry ------`--> tooOld
 */
export type Age = "none" | "fresh" | "justExpired" | "stale" | "tooOld";

/** A run of failed tries at the provider. The next success ends it, ours or another instance's. */
export interface Failure {
  message: string;
  at: number;
  count: number;
}

type Source = "none" | "provider" | "store";

const MAX_BACKOFF_COOLDOWNS = 12;
const MIN_BACKOFF_MS = 100;

/** What this instance knows of one location's keys. It does no I/O, and only its last three methods change it. */
export class HeldKeys {
  readonly refreshes = { ok: 0, failed: 0 };
  readonly #context: Pick<CacheContext, "settings" | "now">;
  readonly #withdrawals = new Withdrawals();
  #record: KeyRecord | undefined;
  #source: Source = "none";
  #failure: Failure | undefined;

  constructor(context: Pick<CacheContext, "settings" | "now">) {
    this.#context = context;
  }

  get record(): KeyRecord | undefined {
    return this.#record;
  }

  get source(): Source {
    return this.#source;
  }

  get failure(): Readonly<Failure> | undefined {
    return this.#failure;
  }

  get secondsOverdue(): number {
    return this.#record ? (this.#context.now() - expiryOf(this.#record)) / 1000 : Number.POSITIVE_INFINITY;
  }

  get age(): Age {
    if (!this.#record) return "none";
    const overdue = this.secondsOverdue;
    if (overdue < 0) return "fresh";
    if (overdue >= this.#context.settings.maxStale) return "tooOld";
    return overdue < this.#record.lifetime ? "justExpired" : "stale";
  }

  get usable(): KeySet | undefined {
    return this.age === "tooOld" ? undefined : this.#record?.set;
  }

  /** "backingOff": too soon to try again. "failing": time to retry. An old failure says nothing, and is "unknown". */
  get provider(): "unknown" | "backingOff" | "failing" {
    if (!this.#failure) return "unknown";
    const { settings, now } = this.#context;
    const since = now() - this.#failure.at;
    if (since < this.#backoffMs(this.#failure.count)) return "backingOff";
    return since < 2 * this.#backoffMs(Number.POSITIVE_INFINITY) + settings.timeout * 1000 ? "failing" : "unknown";
  }

  #backoffMs(failures: number): number {
    const cooldowns = this.usable ? Math.min(2 ** (failures - 1), MAX_BACKOFF_COOLDOWNS) : 1;
    return cooldowns * Math.max(MIN_BACKOFF_MS, this.#context.settings.cooldown * 1000);
  }

  /** An unchanged set stays the same object, so that its imported keys and cached verdicts stay good. */
  #hold(record: KeyRecord, source: Source): { changed: boolean } {
    const old = this.#record?.set;
    const set = old && fingerprintOf(old) === fingerprintOf(record.set) ? old : record.set;
    if (old && set !== old) this.#withdrawals.note(old, set);
    this.#record = { ...record, set };
    this.#source = source;
    return { changed: set !== old };
  }

  providerGave(record: KeyRecord): { changed: boolean } {
    this.refreshes.ok++;
    this.#failure = undefined;
    return this.#hold(record, "provider");
  }

  providerFailed(message: string): Failure {
    this.refreshes.failed++;
    this.#failure = { message, at: this.#context.now(), count: (this.#failure?.count ?? 0) + 1 };
    return this.#failure;
  }

  storeGave(record: KeyRecord): void {
    // A lagging store must not bring back a key that we have seen withdrawn.
    if (!isNewer(record, this.#record) || this.#withdrawals.hasAnyOf(record.set)) return;
    this.#hold(record, "store");
    if (this.#failure && record.fetchedAt > this.#failure.at) this.#failure = undefined;
  }
}
