import { withDeadline } from "../../io/deadline.ts";
import type { Log } from "../../io/log.ts";
import { fingerprintOf } from "../forms/key-set.ts";
import { decodeRecord, encodeRecord, isDue, type KeyLocation, type KeyRecord, locationId } from "./record.ts";
import { type CacheContext, NO_KEYS } from "./source.ts";

// 288 writes a day and a burst of 12 make 300. The last few are kept for keys that changed.
const MS_PER_WRITE = 300_000;
const WRITE_BURST = 12;
const WRITES_KEPT_FOR_CHANGES = 4;

const MAX_CLOCK_LEAD_MS = 60_000;
// KV takes 512 bytes. The record repeats its whole location, so two that share this much only miss.
const MAX_NAME_LENGTH = 480;

/** One location's record in the store. Never throws: a store that fails is logged and passed over. */
export class StoredKeys {
  readonly #context: CacheContext;
  readonly #location: KeyLocation;
  readonly #log: Log;
  readonly #name: string;
  /** What the store held when we last read or wrote it. */
  #known: KeyRecord | undefined;
  #writesLeft = WRITE_BURST;
  #countedAt: number | undefined;

  constructor(context: CacheContext, location: KeyLocation, log: Log) {
    this.#context = context;
    this.#location = location;
    this.#log = log;
    this.#name = `jotgate:${encodeURI(locationId(location))}`.slice(0, MAX_NAME_LENGTH);
  }

  async read(): Promise<KeyRecord | undefined> {
    const { store, settings, now } = this.#context;
    if (!store) return undefined;
    return this.#attempt("read", async () => {
      const text = await store.get(this.#name);
      if (text === undefined || text === null) return undefined;
      const record = decodeRecord(this.#location, text);
      if (!record || record.fetchedAt > now() + MAX_CLOCK_LEAD_MS) {
        throw new Error("the record is corrupt or of another format");
      }
      this.#known = record;
      return { ...record, lifetime: Math.min(record.lifetime, settings.maxTtl) };
    });
  }

  async write(record: KeyRecord): Promise<void> {
    const { store, settings } = this.#context;
    const known = this.#known;
    const changed = fingerprintOf(record.set) !== fingerprintOf(known?.set ?? NO_KEYS);
    // Callers can cause fetches with made-up kids. A fetch that brings no news is not worth a write.
    const isNews = changed || (known !== undefined && isDue(known, record.fetchedAt));
    if (!store || !isNews || !this.#spendWrite(changed)) return;
    await this.#attempt("write", async () => {
      await store.put(this.#name, encodeRecord(this.#location, record), Math.ceil(record.lifetime + settings.maxStale));
      this.#known = record;
    });
  }

  #spendWrite(changed: boolean): boolean {
    const now = this.#context.now();
    const earned = Math.max(0, now - (this.#countedAt ?? now)) / MS_PER_WRITE;
    this.#writesLeft = Math.min(WRITE_BURST, this.#writesLeft + earned);
    this.#countedAt = now;
    if (this.#writesLeft < 1 + (changed ? 0 : WRITES_KEPT_FOR_CHANGES)) return false;
    this.#writesLeft--;
    return true;
  }

  async #attempt<T>(operation: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await withDeadline(this.#context.settings.timeout / 2, work, () => new Error("no answer in time"));
    } catch (error) {
      // A store's message may quote the record's name, which holds the key URL's query.
      const reason = error instanceof Error ? error.message.replace(/\?\S*/g, "").slice(0, 200) : "unknown";
      this.#log({ level: "warn", event: "store_failed", operation, reason });
      return undefined;
    }
  }
}
