// What each write does to the log, with no I/O. A store only has to put the result in place.
import { JotgateError } from "../base/errors.ts";
import { cleared, countSpent } from "./expiry.ts";
import { newId, PART_RECORDS } from "./format.ts";
import { allRuns, type Change, type Head, type Listed, type LogState } from "./log.ts";
import { SMALL_RUN } from "./merged-runs.ts";
import { recordsFor } from "./records.ts";
import { EMPTY_RUN, LIFTED, merge, type Run, sizeOf } from "./run.ts";
import { countLive } from "./twin.ts";

// Every sync reads the head, so it stays at a few kilobytes.
const MAX_RECENT = 64;
const MAX_NEWEST = 20;
// A revoked key never expires, and must not drop out of sight.
const MAX_OLDER_KEYS = 10;
// Each run is over this many times the size of the next, so a million records make at most eight runs.
const GROWTH = 4;
// The clock of whoever clears an entry may be ahead of a verifier's.
export const CLOCK_SLACK = 300;
// A merged run is written anew, so a large one waits until this share of it has expired.
const WORTH_CLEARING = 0.1;

/** Runs that were merged into one, which stays right while other writers add runs after them. */
export interface Merge {
  ids: string[];
  run: Run;
  clearedUpTo?: number;
}

function totalSize(runs: readonly Run[]): number {
  return runs.reduce((size, run) => size + sizeOf(run), 0);
}

export function countOf(state: LogState, now: number): number {
  return countLive(merge(allRuns(state)), now);
}

function newestWith({ newest }: Head, changes: readonly Change[]): Listed[] {
  const changed = new Set(changes.map(({ digest }) => digest.join()));
  const all = [
    ...changes.flatMap(({ digest, shown, iss }) => (shown ? { digest, shown, iss } : [])).reverse(),
    ...newest.filter(({ digest }) => !changed.has(digest.join())),
  ];
  const olderKeys = all.slice(MAX_NEWEST).filter(({ shown }) => shown.kid !== undefined);
  return [...all.slice(0, MAX_NEWEST), ...olderKeys.slice(0, MAX_OLDER_KEYS)];
}

/** A longer reach takes the place of a shorter one once no token from that time can be left. */
function shortestWith({ shortest }: Head, changes: readonly Change[], now: number): Head["shortest"] {
  const reach = changes.find((change) => change.reach !== undefined)?.reach;
  if (reach === undefined || (shortest && shortest.reach < reach && now < shortest.at + reach)) return shortest;
  return { reach, at: Math.floor(now) };
}

export function withChanges(state: LogState, changes: readonly Change[], now: number, limit: number): LogState {
  const { head, runs } = state;
  const recent = merge([head.recent, recordsFor(allRuns(state), changes, now)]);
  const next = {
    head: { ...head, recent, newest: newestWith(head, changes), shortest: shortestWith(head, changes, now) },
    runs,
  };
  const onlyLifts = changes.every(({ expiresAt }) => expiresAt === LIFTED);
  if (!onlyLifts && totalSize(allRuns(next)) > limit && countOf(next, now) > limit) {
    throw new JotgateError("too_large", `The log holds at most ${limit} revocations. Nothing was added or dropped.`);
  }
  if (sizeOf(recent) <= MAX_RECENT) return next;
  const name = { id: newId(), size: sizeOf(recent) };
  return { head: { ...next.head, runs: [...head.runs, name], recent: EMPTY_RUN }, runs: [...runs, recent] };
}

/** The merge that is due, if any. */
export function planMerge({ head, runs }: LogState, now: number): Merge | undefined {
  const total = totalSize(runs);
  const clearedUpTo = Math.floor(now - CLOCK_SLACK);
  const expired = runs.reduce((count, run) => count + countSpent(run, clearedUpTo), 0);
  const clears = expired > (total > PART_RECORDS ? total * WORTH_CLEARING : 0);
  const outgrown = runs.findIndex((run, at) => sizeOf(run) <= GROWTH * totalSize(runs.slice(at + 1)));
  const from = clears ? 0 : outgrown;
  if (from < 0) return undefined;
  const run = merge(runs.slice(from));
  const ids = head.runs.slice(from).map(({ id }) => id);
  return from === 0 ? { ids, run: cleared(run, clearedUpTo), clearedUpTo } : { ids, run };
}

function withMerge(state: LogState, { ids, run, clearedUpTo }: Merge, id: string, now: number): LogState {
  const { head, runs } = state;
  const from = head.runs.findIndex((name) => name.id === ids[0]);
  // Another instance merged them first.
  if (from < 0 || ids.some((each, at) => head.runs[from + at]?.id !== each)) return state;
  const size = sizeOf(run);
  const name = { id, size, ...(size > SMALL_RUN && { made: { of: ids, at: Math.floor(now), clearedUpTo } }) };
  const count = Math.sign(size);
  return {
    head: {
      ...head,
      runs: head.runs.toSpliced(from, ids.length, ...[name].slice(0, count)),
      retired: [...head.retired, ...head.runs.slice(from, from + ids.length)],
    },
    runs: runs.toSpliced(from, ids.length, ...[run].slice(0, count)),
  };
}

/** Undefined if there is nothing to do. `removed` are the ids of retired runs that are gone from the store. */
export function tidied(
  state: LogState,
  merged: (Merge & { id: string }) | undefined,
  removed: readonly string[],
  now: number,
): LogState | undefined {
  const { head, runs } = merged ? withMerge(state, merged, merged.id, now) : state;
  const clears = runs.length === 0 && countSpent(head.recent, now - CLOCK_SLACK) > 0;
  const next = {
    ...head,
    recent: clears ? cleared(head.recent, now - CLOCK_SLACK) : head.recent,
    retired: head.retired.filter(({ id }) => !removed.includes(id)),
    newest: head.newest.filter(({ shown }) => (shown.expiresAt ?? Number.POSITIVE_INFINITY) > now),
  };
  const isSame = !clears && (["retired", "newest"] as const).every((part) => next[part].length === head[part].length);
  return isSame && head === state.head ? undefined : { head: next, runs };
}
