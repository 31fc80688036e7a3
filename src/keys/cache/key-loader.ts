import type { JotgateError } from "../../base/errors.ts";
import type { Log } from "../../io/log.ts";
import type { HeldKeys } from "./held-keys.ts";
import { askProvider } from "./provider.ts";
import type { KeyLocation, KeyRecord } from "./record.ts";
import { SingleFlight } from "./single-flight.ts";
import type { Background, CacheContext } from "./source.ts";
import { StoredKeys } from "./stored-keys.ts";

/** A place in the order of this loader's events. The clock cannot serve: on Workers it stands still between I/O. */
export type Moment = number;

/** What one caller wants of the loader. */
export interface Goal {
  arrival: Moment;
  isMet(): boolean;
  /** Whether the provider has been tried as far as this caller can expect. */
  isSpent(): boolean;
  /** Asked before a round of our own. Waiting for another caller's round is always allowed. */
  mayStart?(): boolean;
  onAskingProvider?(): void;
  background?: Background;
}

/** Fills HeldKeys in rounds, one at a time: read the store, ask the provider if that was not enough, write the store. */
export class KeyLoader {
  readonly #context: CacheContext;
  readonly #location: KeyLocation;
  readonly #held: HeldKeys;
  readonly #log: Log;
  readonly #stored: StoredKeys;
  readonly #flight = new SingleFlight();
  #moment: Moment = 0;
  #lastRead: Moment = 0;
  #lastTry: { began: Moment; ended: Moment } = { began: 0, ended: 0 };

  constructor(context: CacheContext, location: KeyLocation, held: HeldKeys, log: Log) {
    this.#context = context;
    this.#location = location;
    this.#held = held;
    this.#log = log;
    this.#stored = new StoredKeys(context, location, log);
  }

  get isBusy(): boolean {
    return this.#flight.busy;
  }

  /** The last try at the provider that has ended. */
  get lastTry(): Readonly<{ began: Moment; ended: Moment }> {
    return this.#lastTry;
  }

  /** Later than all that has happened, and earlier than all that will. */
  mark(): Moment {
    return ++this.#moment;
  }

  async readStoreOnce(background?: Background): Promise<void> {
    while (this.#lastRead === 0) await this.#flight.runOrWait(() => this.#readStore(), background);
  }

  /** Joins the round under way, or starts one, until the goal is met or spent. */
  async pursue(goal: Goal): Promise<void> {
    const isOver = (): boolean => goal.isMet() || goal.isSpent();
    while (!isOver()) {
      // A round goes on to write the store, which only its owner waits for.
      if (this.#flight.busy) await this.#flight.wait(isOver);
      else if (goal.mayStart?.() === false) return;
      else await this.#flight.runOrWait(() => this.#round(goal), goal.background);
    }
  }

  async #round(goal: Goal): Promise<void> {
    if (this.#lastRead < goal.arrival) await this.#readStore();
    if (goal.isMet() && this.#held.age === "fresh") return;
    goal.onAskingProvider?.();
    const began = this.mark();
    const record = await this.#askProvider();
    // The last resort before a 503: the first read may have failed, or another instance may have written since.
    if (!record && !this.#held.usable) await this.#readStore();
    this.#lastTry = { began, ended: this.mark() };
    if (record) await this.#stored.write(record);
  }

  async #readStore(): Promise<void> {
    const record = await this.#stored.read();
    this.#lastRead = this.mark();
    if (record) this.#held.storeGave(record);
  }

  async #askProvider(): Promise<KeyRecord | undefined> {
    const held = this.#held;
    try {
      const record = await askProvider(this.#context, this.#location, held.record, held.failure?.count ?? 0);
      const { changed } = held.providerGave(record);
      const counts = { keys: record.set.keys.length, skipped: record.set.skipped.length };
      this.#log({ level: "info", event: "keys_refreshed", ...counts, changed, lifetime: record.lifetime });
      return record;
    } catch (error) {
      const { message, count } = held.providerFailed((error as JotgateError).message);
      this.#log({ level: "warn", event: "keys_refresh_failed", reason: message, failures: count });
      return undefined;
    }
  }
}
