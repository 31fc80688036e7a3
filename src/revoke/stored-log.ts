import { MAX_REVOCATIONS } from "../base/limits.ts";
import { type Patience, READ_TRIES, retrying, WRITE_TRIES } from "../io/retry.ts";
import { StoreFault } from "../io/store-fault.ts";
import type { Bytes } from "../token/base64.ts";
import { decodeHead, EMPTY_HEAD, encodeHead, encodePart, newId, partNames } from "./format.ts";
import { HeldRuns } from "./held-runs.ts";
import type { Change, LogState, RevocationLog, RunName } from "./log.ts";
import { unwanted } from "./merged-runs.ts";
import { planMerge, tidied, withChanges } from "./next-state.ts";
import type { Run } from "./run.ts";

/** All that the log needs of a store. Every read must see every finished write, and any call may come twice. */
export interface LogStorage {
  getHead(): Promise<string | undefined>;
  /** Writes only if the stored head is at the position before, or at 1 if there is none. */
  putHead(position: number, text: string): Promise<boolean>;
  getPart(name: string): Promise<Uint8Array | undefined>;
  putPart(name: string, part: Bytes): Promise<void>;
  removePart(name: string): Promise<void>;
}

const MAX_HEADS_READ = 4;
const FIRST_BACKOFF_MS = 20;
const MAX_BACKOFF_MS = 640;

function nothing(): void {}

function without(names: readonly RunName[], others: readonly RunName[] = []): RunName[] {
  return names.filter((name) => !others.some(({ id }) => id === name.id));
}

function backOff(conflicts: number): Promise<void> {
  const longest = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** conflicts);
  return new Promise((resolve) => setTimeout(resolve, Math.random() * longest));
}

/**
 * The log on any store with a conditional write. Runs are written before the head that names them, and removed only
 * after a head has dropped them, so a writer may die at any step.
 */
export class StoredLog implements RevocationLog {
  readonly #storage: LogStorage;
  readonly #limit: number;
  readonly #held = new HeldRuns();
  /** This instance's own writes take turns, so that they do not compete for the head. */
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(storage: LogStorage, limit: number = MAX_REVOCATIONS) {
    this.#storage = storage;
    this.#limit = limit;
  }

  async read(patience: Patience = { tries: READ_TRIES }): Promise<LogState> {
    const getPart = (name: string): Promise<Uint8Array | undefined> =>
      retrying(() => this.#storage.getPart(name), patience);
    for (let heads = 0; heads < MAX_HEADS_READ; heads++) {
      const text = await retrying(() => this.#storage.getHead(), patience);
      const head = text === undefined ? EMPTY_HEAD : decodeHead(text);
      const runs = await this.#held.runsOf(head, getPart);
      // A run is missing if it was merged and removed after this head was read.
      if (runs) return { head, runs };
    }
    throw new StoreFault("a part of it is missing");
  }

  /** The records of any run that is still stored, retired or not. */
  recordsOf(name: RunName): Promise<Run | undefined> {
    return this.#held.load(name, (part) => this.#storage.getPart(part));
  }

  append(changes: readonly Change[], now: number, signal?: AbortSignal): Promise<LogState> {
    const write = (): Promise<LogState> =>
      this.#update((state) => withChanges(state, changes, now, this.#limit), { tries: WRITE_TRIES, signal });
    const written = this.#lastWrite.then(write);
    // A stalled write must not hold up the next one for longer than its own caller waits.
    const abandoned = new Promise((resolve) => signal?.addEventListener("abort", resolve));
    this.#lastWrite = Promise.race([written, abandoned]).then(nothing, nothing);
    return written;
  }

  async tidy(now: number, signal?: AbortSignal): Promise<void> {
    const patience = { tries: READ_TRIES, signal };
    const first = await this.read(patience);
    const removed = unwanted(first.head, now);
    await this.#remove(removed, patience);
    const planned = planMerge(first, now);
    const merged = planned && { ...planned, id: newId() };
    const ids = removed.map(({ id }) => id);
    if (tidied(first, merged, ids, now)) await this.#update((state) => tidied(state, merged, ids, now), patience);
  }

  async #save(name: RunName, run: Run, patience: Patience): Promise<void> {
    const save = (part: string, index: number): Promise<void> =>
      retrying(() => this.#storage.putPart(part, encodePart(run, index)), patience);
    await Promise.all(partNames(name).map(save));
  }

  async #remove(names: readonly RunName[], patience: Patience): Promise<void> {
    const remove = (part: string): Promise<void> => retrying(() => this.#storage.removePart(part), patience);
    await Promise.all(names.flatMap(partNames).map(remove));
  }

  /** Puts `change` of the newest state in place, and starts again whenever another writer was first. */
  async #update(change: (state: LogState) => LogState | undefined, patience: Patience): Promise<LogState> {
    const { signal } = patience;
    let saved: RunName[] = [];
    for (let conflicts = 0; ; conflicts++) {
      const state = await this.read(patience);
      const next = signal?.aborted ? undefined : change(state);
      // Judged by the head and not by the refusal: a write that was sent twice is refused the second time.
      saved = without(saved, [...state.head.runs, ...state.head.retired]);
      await this.#remove(without(saved, next?.head.runs), patience);
      // A write whose caller has given up must not land after a later one that was acknowledged.
      signal?.throwIfAborted();
      if (!next) return state;

      const added = without(next.head.runs, state.head.runs);
      const recordsOf = (name: RunName): Run => next.runs[next.head.runs.indexOf(name)] as Run;
      await Promise.all(without(added, saved).map((name) => this.#save(name, recordsOf(name), patience)));
      saved = added;
      const position = state.head.position + 1;
      const head = { ...next.head, position, ...(position === 1 && { born: newId() }) };
      if (await retrying(() => this.#storage.putHead(position, encodeHead(head)), patience)) {
        for (const name of added) this.#held.add(name, recordsOf(name));
        return { head, runs: next.runs };
      }
      await backOff(conflicts);
    }
  }
}
