import { JotgateError } from "../base/errors.ts";
import { faultsError } from "../base/faults.ts";
import { MAX_REVOCATIONS } from "../base/limits.ts";
import type { RevocationSettings } from "../config/revocation-schema.ts";
import type { ConfigWarning, Warn } from "../config/warnings.ts";
import { withDeadline } from "../io/deadline.ts";
import type { Log } from "../io/log.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { Background } from "../keys/cache/source.ts";
import type { Engine } from "../verify/engine.ts";
import { changesFor } from "./changes.ts";
import { type Doubt, doubtsOf } from "./doubts.ts";
import { driftIn, hasGoneBack, lossAt, reachOf } from "./drift.ts";
import type { Entry } from "./entry-schema.ts";
import { isInForce } from "./expiry.ts";
import { Guard } from "./guard.ts";
import { digestsToLift } from "./lifts.ts";
import type { Change, Head, RevocationLog, ShownEntry } from "./log.ts";
import { logoutTargets } from "./logout.ts";
import { Mirror, reasonFor, tooSlow } from "./mirror.ts";
import { CLOCK_SLACK, countOf } from "./next-state.ts";
import { type Digest, find, LIFTED } from "./run.ts";
import { type Target, targetsOf, type Witness } from "./targets.ts";

export interface RevocationParts {
  engine: Engine;
  source: RevocationLog;
  settings: RevocationSettings;
  sha256: Sha256;
  log: Log;
  warn: Warn;
}

export interface RevocationStatus {
  count: number;
  limit: number;
  /** Seconds since this instance last read the log. */
  lag: number;
  lastError?: string;
  entries: ShownEntry[];
  warnings?: ConfigWarning[];
}

const WRITE_SECONDS = 10;
// An entry for a preset of many tenants is a record for each.
const MAX_RECORDS_AT_ONCE = 10_000;
// A lift also looks under the issuers that earlier configs had.
const MAX_LIFTS_AT_ONCE = 6 * MAX_RECORDS_AT_ONCE;

/** In turn, so that the first bad entry is the one that is named. */
async function inTurn<T>(
  entries: readonly Entry[],
  most: number,
  read: (entry: Entry) => Promise<T[]>,
): Promise<T[][]> {
  const results: T[][] = [];
  let count = 0;
  for (const entry of entries) {
    const result = await read(entry);
    count += result.length;
    if (count > most)
      throw new JotgateError("too_large", `With each issuer of their presets, these are over ${most} entries.`);
    results.push(result);
  }
  return results;
}

/** Revokes, and has the engine refuse what any instance has revoked. */
export class Revocations {
  readonly guard: Guard;
  readonly #parts: RevocationParts;
  readonly #mirror: Mirror;
  #loss: ConfigWarning | undefined;

  constructor(parts: RevocationParts) {
    const { engine, source, settings, log } = parts;
    this.#parts = parts;
    this.#mirror = new Mirror(source, settings, engine.now, log, (head, previous) => this.#watch(head, previous));
    this.guard = new Guard(parts, this.#mirror);
    engine.guardWith(this.guard);
  }

  /** For a config that takes the place of `previous`'s, on the same log. */
  inherit(previous: Revocations): void {
    this.#mirror.inherit(previous.#mirror);
    this.#loss = previous.#loss;
    if (this.#mirror.state) this.#watch(this.#mirror.state.head, undefined);
  }

  /** Resolves once all are durable, with what is doubtful about them. One bad entry refuses them all. */
  async revoke(entries: readonly Entry[], background: Background | undefined): Promise<Doubt[]> {
    const lapsed = entries.find(({ expiresAt }) => expiresAt !== undefined && expiresAt <= this.#seconds());
    if (lapsed)
      throw faultsError("request_invalid", [{ place: `${lapsed.place}.expiresAt`, problem: "is in the past" }]);
    const witness = this.#witness(background);
    const targets = await inTurn(entries, MAX_RECORDS_AT_ONCE, (entry) => targetsOf(witness, entry));
    await this.#ban(targets.flat(), background);
    const doubts = await doubtsOf(witness, entries, targets);
    for (const doubt of doubts) this.#parts.log({ level: "warn", event: "revocation_doubtful", ...doubt });
    return doubts;
  }

  async logOut(logoutToken: string, background: Background | undefined): Promise<void> {
    await this.#ban(await logoutTargets(this.#witness(background), logoutToken), background);
  }

  /** Gives the number of entries that were in force. */
  async lift(entries: readonly Entry[], background: Background | undefined): Promise<number> {
    await this.#mirror.sync();
    const { state, runs } = this.#mirror;
    if (!state) throw this.#mirror.unavailable();
    const witness = { ...this.#witness(background), confirmKey: undefined };
    const digests = await inTurn(entries, MAX_LIFTS_AT_ONCE, (entry) => digestsToLift(witness, entry, state));
    const holds = (digest: Digest): boolean => isInForce(find(runs, digest), this.#seconds());
    await this.#append(
      digests.flat().map((digest) => ({ digest, before: 0, expiresAt: LIFTED })),
      background,
    );
    return digests.filter((ofEntry) => ofEntry.some(holds)).length;
  }

  async status(): Promise<RevocationStatus> {
    await this.#mirror.sync();
    const { state, syncedAt, failure } = this.#mirror;
    if (!state) throw this.#mirror.unavailable();
    const now = this.#seconds();
    const warnings = [...(this.#loss ? [this.#loss] : []), ...this.#driftIn(state.head)];
    return {
      count: countOf(state, now),
      limit: MAX_REVOCATIONS,
      lag: Math.round(now - syncedAt / 1000),
      lastError: failure?.reason,
      entries: state.head.newest
        .map(({ shown }) => shown)
        .filter(({ expiresAt = Number.POSITIVE_INFINITY }) => expiresAt > now),
      ...(warnings.length > 0 && { warnings }),
    };
  }

  /** For the schedule. Never rejects: a failure is logged, and the next run does the work. */
  async tidy(): Promise<void> {
    const { source, log } = this.#parts;
    await withDeadline(WRITE_SECONDS, (signal) => source.tidy(this.#seconds(), signal), tooSlow).catch(
      (error: unknown) =>
        log({ level: "warn", event: "revocations_failed", operation: "tidy", reason: reasonFor(error) }),
    );
  }

  #seconds(): number {
    return this.#parts.engine.now() / 1000;
  }

  #witness(background: Background | undefined): Witness {
    const { engine, sha256 } = this.#parts;
    return { engine, sha256, background, confirmKey: (...token) => this.guard.confirmKey(...token) };
  }

  #driftIn(head: Head): ConfigWarning[] {
    const { engine, settings } = this.#parts;
    return driftIn(head, engine.issuers.all, settings, this.#seconds());
  }

  #watch(head: Head, previous: Head | undefined): void {
    const { log, warn } = this.#parts;
    if (previous && hasGoneBack(head, previous)) {
      this.#loss = lossAt(this.#seconds());
      const { detail } = this.#loss;
      log({ level: "error", event: "revocations_lost", from: previous.position, to: head.position, detail });
    }
    // Only at the start: later entries of that kind come from instances with another config, as in a rolling change.
    if (!previous) for (const { place, detail } of this.#driftIn(head)) warn(place, detail);
  }

  async #ban(targets: readonly Target[], background: Background | undefined): Promise<void> {
    const { engine, sha256, settings } = this.#parts;
    const now = this.#seconds();
    const reach = reachOf(engine.issuers.all, settings);
    const changesOf = async (target: Target): Promise<Change[]> =>
      (await changesFor(sha256, target, settings, now)).map((change) =>
        target.expiresAt === undefined ? { ...change, reach } : change,
      );
    const changes = (await Promise.all(targets.map(changesOf))).flat();
    // A token that has expired needs no entry, once it has by every instance's clock.
    await this.#append(
      changes.filter(({ expiresAt }) => expiresAt > now - CLOCK_SLACK),
      background,
    );
  }

  async #append(changes: readonly Change[], background: Background | undefined): Promise<void> {
    const { source, log } = this.#parts;
    const write = (): ReturnType<RevocationLog["append"]> =>
      withDeadline(WRITE_SECONDS, (signal) => source.append(changes, this.#seconds(), signal), tooSlow);
    const { head } = await this.#mirror.follow(write).catch((error: unknown) => {
      if (error instanceof JotgateError) throw error;
      const reason = reasonFor(error);
      log({ level: "warn", event: "revocations_failed", operation: "write", reason });
      throw new JotgateError(
        "revocations_unavailable",
        `The revocation log could not be written: ${reason}. Try again.`,
      );
    });
    log({ level: "info", event: "revocations_changed", records: changes.length, position: head.position });
    // The write that starts a new run also merges, so that readers never have many to fetch.
    if (head.recent.length > 0 || head.runs.length < 2) return;
    const waitUntil = background?.();
    if (waitUntil) waitUntil(this.tidy());
    else await this.tidy();
  }
}
