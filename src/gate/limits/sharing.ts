// Tells the store of our counts and learns the other instances', beside the requests and never in their way.
import type { Warn } from "../../config/warnings.ts";
import type { Addition, CounterStore } from "../../io/counter-store.ts";
import type { Log } from "../../io/log.ts";
import type { Sha256 } from "../../io/sha256.ts";
import { isStoreFault } from "../../io/store-fault.ts";
import type { Background } from "../../keys/cache/source.ts";
import { Census } from "./census.ts";
import type { Tally } from "./tally.ts";

export interface SharingParts {
  store: CounterStore;
  sha256: Sha256;
  /** In milliseconds. */
  now: () => number;
  log: Log;
  warn: Warn;
}

/** A counter of the store's, with what to do about its total. */
export interface Question extends Addition {
  learn(total: number): void;
}

const MAX_CALLERS_AT_ONCE = 100;
const MAX_CALLERS_DUE = 2000;
const PAUSE = 1;
const LONGEST_PAUSE = 30;
// A Worker's request can be cancelled with our timer in it, and a Lambda function frozen.
const GIVEN_UP_AFTER = 10;

/** Calls are earned, because a Durable Object's free requests are also those that revocation lives on. */
const CREDIT = { atFirst: 5, most: 10, forARequest: 1 / 4, forASecond: 1 / 60 };

export class Sharing {
  readonly #parts: SharingParts;
  readonly #census = new Census();
  /** Each tally that is worth a call, with the text that names it. */
  readonly #due = new Map<Tally, string>();
  #credit = CREDIT.atFirst;
  #creditedAt: number | undefined;
  #notBefore = 0;
  #busySince: number | undefined;
  #failures = 0;

  constructor(parts: SharingParts) {
    this.#parts = parts;
  }

  /**
   * For a request that was just counted. Each instance may keep back a tenth of a limit, or else its share of half of what is
   * left, so a caller who is far under the limit causes no call.
   */
  counted(tally: Tally, limitId: string, caller: string, now: number): void {
    const share = (tally.requests - tally.used(now)) / (2 * this.#census.instances);
    if (tally.unsent + tally.previousUnsent < Math.min(tally.requests / 10, share) || this.#due.has(tally)) return;
    // A flood of newcomers must leave room for those who come back.
    if (this.#due.size < (tally.own > 1 ? 2 : 1) * MAX_CALLERS_DUE) this.#due.set(tally, limitId + caller);
  }

  /** For each request under a limit, admitted or not. */
  keepUp(now: number, background: Background | undefined): void {
    const earned = CREDIT.forARequest + Math.max(0, now - (this.#creditedAt ?? now)) * CREDIT.forASecond;
    this.#credit = Math.min(CREDIT.most, this.#credit + earned);
    this.#creditedAt = now;
    const isDue = this.#census.note(now) || this.#due.size > 0;
    const isBusy = this.#busySince !== undefined && Math.abs(now - this.#busySince) < GIVEN_UP_AFTER;
    if (!isDue || isBusy || this.#credit < 1) return;
    // No request would wait that long for us, so a later one starts the next try.
    if (this.#failures > 0 && now < this.#notBefore && this.#notBefore - now <= LONGEST_PAUSE) return;
    const work = this.#run(now);
    background?.()?.(work);
  }

  /** A second round takes what came in during the first, for which there may be no further request. */
  async #run(startedAt: number): Promise<void> {
    const seconds = (): number => this.#parts.now() / 1000;
    this.#busySince = startedAt;
    for (
      let round = 0;
      round === 0 || (round === 1 && this.#due.size > 0 && this.#credit >= 1 && this.#failures === 0);
      round++
    ) {
      const pause = Math.min(PAUSE, this.#notBefore - seconds());
      if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause * 1000));
      await this.#exchange(seconds());
    }
    if (this.#busySince === startedAt) this.#busySince = undefined;
  }

  async #exchange(now: number): Promise<void> {
    const { store, log, warn } = this.#parts;
    this.#credit--;
    this.#notBefore = now + PAUSE;
    const fullest = [...this.#due].sort(([a], [b]) => b.unsent - a.unsent).slice(0, MAX_CALLERS_AT_ONCE);
    try {
      const ofCallers = await Promise.all(fullest.map(([tally, text]) => this.#questionsOn(tally, text, now)));
      const questions = [...this.#census.questions(now), ...ofCallers.flat()];
      if (questions.length === 0) return;
      const totals = await store.add(
        questions.map(({ name, amount, expiresAt }) => ({ name, amount, expiresAt })),
        now,
      );
      for (const [at, { learn }] of questions.entries()) if (Number.isFinite(totals[at])) learn(totals[at] as number);
      this.#failures = 0;
    } catch (error) {
      this.#notBefore = now + Math.min(LONGEST_PAUSE, PAUSE * 2 ** ++this.#failures);
      const reason = isStoreFault(error) ? error.message : "the call failed";
      log({ level: "warn", event: "store_failed", operation: "count", reason });
      if (isStoreFault(error) && !error.isPassing) warn("store", `Each instance counts its limits alone: ${reason}.`);
    }
  }

  /** What is sent is taken off at once. If the call fails it stays counted here, and the others never hear of it. */
  async #questionsOn(tally: Tally, text: string, now: number): Promise<Question[]> {
    this.#due.delete(tally);
    tally.used(now);
    const { period, per, own, unsent, previousUnsent, knowsPrevious } = tally;
    Object.assign(tally, { unsent: 0, previousUnsent: 0, knowsPrevious: true });
    // Stored counters rest on this. The store is told no subject and no address.
    const hash = (await this.#parts.sha256(text)).slice(0, 24);
    const about = (which: number, amount: number): Question => ({
      name: `${hash}:${which}`,
      amount,
      expiresAt: (which + 2) * per,
      learn: (total) => tally.learn(which, total, own),
    });
    return [
      about(period, unsent),
      ...(knowsPrevious && previousUnsent === 0 ? [] : [about(period - 1, previousUnsent)]),
    ];
  }
}
