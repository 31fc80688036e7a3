import { JotgateError } from "../base/errors.ts";
import type { RevocationSettings } from "../config/revocation-schema.ts";
import { withDeadline } from "../io/deadline.ts";
import type { Log } from "../io/log.ts";
import { whyUnreachable } from "../io/network-fault.ts";
import { backOffMs, READ_TRIES } from "../io/retry.ts";
import { isStoreFault, StoreFault } from "../io/store-fault.ts";
import { SingleFlight } from "../keys/cache/single-flight.ts";
import type { Background } from "../keys/cache/source.ts";
import { allRuns, type Head, type LogState, type RevocationLog } from "./log.ts";
import type { Run } from "./run.ts";

const READ_SECONDS = 4;
// A read starts early, so that it has ended when `sync` is up.
const SYNC_AHEAD = 0.9;
const RETRY_MS = 1000;
// In syncs. A failing fleet then calls about as often as a healthy one, and is still back soon.
const LONGEST_BACK_OFF = 2;
const PATIENCE_SECONDS = 0.25;

export function tooSlow(): StoreFault {
  return new StoreFault("it did not answer in time");
}

export function reasonFor(error: unknown): string {
  return isStoreFault(error) ? error.message : `it ${whyUnreachable(error)}`;
}

interface Failure {
  reason: string;
  at: number;
  /** How many reads in a row have failed. */
  count: number;
  /** How long the log is left alone. */
  backOff: number;
  isReported?: boolean;
}

/** Sees each head that is taken, with the one before it. */
type HeadListener = (head: Head, previous: Head | undefined) => void;

/** This instance's copy of the log, and the rule for when a verdict may rest on it. Times are in milliseconds. */
export class Mirror {
  state: LogState | undefined;
  runs: readonly Run[] = [];
  /** Rises at each read, so that a verdict can be tied to it. A verdict that held `runs` would keep old ones in memory. */
  version = 0;
  /** Everything that was acknowledged before this time is in `state`. */
  syncedAt = Number.NEGATIVE_INFINITY;
  failure: Failure | undefined;
  readonly #source: RevocationLog;
  readonly #settings: RevocationSettings;
  readonly #now: () => number;
  readonly #log: Log;
  readonly #onHead: HeadListener;
  readonly #flight = new SingleFlight();
  #readStartedAt = Number.NEGATIVE_INFINITY;

  constructor(source: RevocationLog, settings: RevocationSettings, now: () => number, log: Log, onHead: HeadListener) {
    this.#source = source;
    this.#settings = settings;
    this.#now = now;
    this.#log = log;
    this.#onHead = onHead;
  }

  /** Whether a verdict can be given now, with nothing to wait for and nothing to start. */
  isReady(now: number): boolean {
    if (isWithin(now, this.syncedAt, this.#settings.sync * SYNC_AHEAD * 1000)) return true;
    if (this.#isBackingOff(now)) return this.#isRecent(now) || this.failure?.isReported === true;
    const mayServe = this.#isRecent(now) || this.#isExcused(now);
    return mayServe && isWithin(now, this.#readStartedAt, RETRY_MS);
  }

  /** Resolves once a verdict may be given. Throws `revocations_unavailable`. */
  async prepare(background: Background | undefined): Promise<void> {
    const arrival = this.#now();
    if (this.isReady(arrival)) return;
    if (!this.#isBackingOff(arrival)) {
      if (this.#isRecent() || this.#isExcused(arrival)) return this.#syncAlongside(background);
      await this.#catchUp(background);
    }
    if (this.#isRecent() || !this.failure) return;
    if (this.#settings.onFailure === "refuse") throw this.unavailable();
    this.#reportStaleUse();
  }

  /** Reads the log now, whatever has failed before. Never rejects: a failure shows as `failure`. */
  async sync(tries: number = READ_TRIES): Promise<void> {
    while (!(await this.#flight.runOrWait(() => this.#read(tries))));
  }

  /** For a writer that must consult the list: it is lost if it is turned away, so no back-off holds it. */
  async ensureRecent(tries: number): Promise<void> {
    if (isWithin(this.#now(), this.syncedAt, this.#settings.sync * 1000)) return;
    await this.sync(tries);
    if (!this.#isRecent() && this.failure) throw this.unavailable();
  }

  /** Goes on from the list of another mirror of the same log, so that a reload needs no read. */
  inherit({ state, runs, syncedAt, failure }: Mirror): void {
    Object.assign(this, { state, runs, syncedAt, failure });
  }

  unavailable(): JotgateError {
    return new JotgateError(
      "revocations_unavailable",
      `The revocation log could not be read: ${this.failure?.reason}.`,
    );
  }

  /** Takes the state that `call` gives, unless a newer one has come in the meantime. */
  async follow(call: () => Promise<LogState>): Promise<LogState> {
    const [startedAt, version] = [this.#now(), this.version];
    const state = await call();
    // With nothing in between, even a lower position is the truth: the store was emptied or restored.
    const isAlone = version === this.version;
    if (!isAlone && state.head.position < (this.state?.head.position ?? 0)) return state;
    this.#onHead(state.head, this.state?.head);
    this.runs = allRuns(state);
    this.state = state;
    this.syncedAt = isAlone ? startedAt : Math.max(startedAt, this.syncedAt);
    this.failure = undefined;
    this.version++;
    return state;
  }

  #isRecent(now = this.#now()): boolean {
    return isWithin(now, this.syncedAt, this.#settings.maxLag * 1000);
  }

  #isBackingOff(now: number): boolean {
    return this.failure !== undefined && isWithin(now, this.failure.at, this.failure.backOff);
  }

  /** With "allow", a log that has just failed is not waited for again. */
  #isExcused(now: number): boolean {
    const { failure } = this;
    const { onFailure, sync } = this.#settings;
    return onFailure === "allow" && failure !== undefined && isWithin(now, failure.at, failure.backOff + sync * 1000);
  }

  async #catchUp(background: Background | undefined): Promise<void> {
    const earlierFailure = this.failure;
    const hasFailed = (): boolean => this.failure !== undefined && this.failure !== earlierFailure;
    let hasRead = false;
    while (!hasRead && !this.#isRecent() && !hasFailed())
      hasRead = await this.#flight.runOrWait(() => this.#read(), background);
  }

  async #syncAlongside(background: Background | undefined): Promise<void> {
    if (!this.#isRecent()) this.#reportStaleUse();
    const isUnderWay = this.#flight.busy;
    this.#readStartedAt = this.#now();
    // Waiting on a read that is under way finds out if its request was cancelled.
    const reading = this.#flight.runOrWait(() => this.#read());
    const waitUntil = background?.();
    if (waitUntil) waitUntil(reading);
    // Lambda freezes once it has answered, so a healthy read is given the time to end.
    else if (!isUnderWay) await withDeadline(PATIENCE_SECONDS, () => reading, tooSlow).catch(() => undefined);
  }

  /** Once a read has failed, the back-off takes the place of quick retries. */
  async #read(tries: number = this.failure ? 1 : READ_TRIES): Promise<void> {
    this.#readStartedAt = this.#now();
    try {
      await this.follow(() => withDeadline(READ_SECONDS, (signal) => this.#source.read({ tries, signal }), tooSlow));
    } catch (error) {
      const reason = reasonFor(error);
      const count = (this.failure?.count ?? 0) + 1;
      this.failure = { reason, at: this.#now(), count, backOff: this.#backOffAfter(count) };
      this.#log({ level: "warn", event: "revocations_failed", operation: "read", reason });
    }
  }

  #backOffAfter(failures: number): number {
    const { sync, maxLag } = this.#settings;
    const wait = backOffMs(failures, RETRY_MS, Math.min(maxLag, LONGEST_BACK_OFF * sync) * 1000);
    // The log gets one more try when the list runs out, before anyone is refused.
    const listLasts = this.syncedAt + maxLag * 1000 - this.#now();
    return listLasts > 0 ? Math.min(wait, listLasts) : wait;
  }

  /** One line for each failed read, not for each request. */
  #reportStaleUse(): void {
    if (!this.failure || this.failure.isReported) return;
    this.failure.isReported = true;
    const lag = this.state && Math.round((this.#now() - this.syncedAt) / 1000);
    this.#log({ level: "error", event: "revocations_stale", lag });
  }
}

/** A clock that was set back makes every earlier time unknown. */
function isWithin(now: number, then: number, span: number): boolean {
  return now >= then && now - then < span;
}
