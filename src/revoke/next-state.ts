// What each write does to the log, with no I/O. A store only has to put the result in place.
import { JotgateError } from "../base/errors.ts";
import { PART_RECORDS } from "./format.ts";
import { allRuns, type Change, type LogState } from "./log.ts";
import { countLive, EMPTY_RUN, find, LIFTED, merge, type Run, runOf, sizeOf, withoutExpired } from "./run.ts";

// Every sync reads the head, so it stays at a few kilobytes.
const MAX_RECENT = 64;
const MAX_NEWEST = 20;
// Each run is over this many times the size of the next, so a million records make at most eight runs.
const GROWTH = 4;
// The clock of whoever clears an entry may be ahead of a verifier's.
export const CLOCK_SLACK = 300;
// Every instance must read a merged run anew, so a large one waits until this share of it has expired.
const WORTH_CLEARING = 0.1;

/** Runs that were merged into one, which stays right while other writers add runs after them. */
export interface Merge {
  ids: string[];
  run: Run;
}

function totalSize(runs: readonly Run[]): number {
  return runs.reduce((size, run) => size + sizeOf(run), 0);
}

export function countOf(state: LogState, now: number): number {
  return countLive(merge(allRuns(state)), now);
}

/** A repeat keeps the later of each time, so that no revocation weakens another. */
function recordsFor(state: LogState, changes: readonly Change[], now: number): Run {
  const runs = allRuns(state);
  const records = new Map<string, Change>();
  for (const change of changes) {
    const { digest, before, expiresAt } = change;
    const old = records.get(digest.join()) ?? find(runs, digest);
    if (expiresAt === LIFTED && !old) continue;
    const isRepeat = expiresAt !== LIFTED && old && old.expiresAt > now;
    const later = isRepeat && { before: Math.max(before, old.before), expiresAt: Math.max(expiresAt, old.expiresAt) };
    records.set(digest.join(), { ...change, ...later });
  }
  return runOf([...records.values()]);
}

export function withChanges(state: LogState, changes: readonly Change[], now: number, limit: number): LogState {
  const { head, runs } = state;
  const recent = merge([head.recent, recordsFor(state, changes, now)]);
  const changed = new Set(changes.map(({ digest }) => digest.join()));
  const newest = [
    ...changes.flatMap(({ digest, shown }) => (shown ? { digest, shown } : [])).reverse(),
    ...head.newest.filter(({ digest }) => !changed.has(digest.join())),
  ].slice(0, MAX_NEWEST);
  const next = { head: { ...head, recent, newest }, runs };
  const onlyLifts = changes.every(({ expiresAt }) => expiresAt === LIFTED);
  if (!onlyLifts && totalSize(allRuns(next)) > limit && countOf(next, now) > limit) {
    throw new JotgateError("too_large", `The log holds at most ${limit} revocations. Nothing was added or dropped.`);
  }
  if (sizeOf(recent) <= MAX_RECENT) return next;
  const name = { id: crypto.randomUUID(), size: sizeOf(recent) };
  return { head: { ...next.head, runs: [...head.runs, name], recent: EMPTY_RUN }, runs: [...runs, recent] };
}

/** The merge that is due, if any. */
export function planMerge({ head, runs }: LogState, now: number): Merge | undefined {
  const total = totalSize(runs);
  const expired = total - runs.reduce((count, run) => count + countLive(run, now - CLOCK_SLACK), 0);
  const clears = expired > (total > PART_RECORDS ? total * WORTH_CLEARING : 0);
  const outgrown = runs.findIndex((run, at) => sizeOf(run) <= GROWTH * totalSize(runs.slice(at + 1)));
  const from = clears ? 0 : outgrown;
  if (from < 0) return undefined;
  const run = merge(runs.slice(from));
  return {
    ids: head.runs.slice(from).map(({ id }) => id),
    run: from === 0 ? withoutExpired(run, now - CLOCK_SLACK) : run,
  };
}

function withMerge(state: LogState, { ids, run }: Merge, id: string): LogState {
  const { head, runs } = state;
  const from = head.runs.findIndex((name) => name.id === ids[0]);
  // Another instance merged them first.
  if (from < 0 || ids.some((each, at) => head.runs[from + at]?.id !== each)) return state;
  const count = Math.sign(sizeOf(run));
  return {
    head: {
      ...head,
      runs: head.runs.toSpliced(from, ids.length, ...[{ id, size: sizeOf(run) }].slice(0, count)),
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
  const { head, runs } = merged ? withMerge(state, merged, merged.id) : state;
  const next = {
    ...head,
    recent: runs.length === 0 ? withoutExpired(head.recent, now - CLOCK_SLACK) : head.recent,
    retired: head.retired.filter(({ id }) => !removed.includes(id)),
    newest: head.newest.filter(({ shown }) => (shown.expiresAt ?? Number.POSITIVE_INFINITY) > now),
  };
  const isSame = (["recent", "retired", "newest"] as const).every((part) => next[part].length === head[part].length);
  return isSame && head === state.head ? undefined : { head: next, runs };
}
