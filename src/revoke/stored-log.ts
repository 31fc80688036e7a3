import { MAX_REVOCATIONS } from "../base/limits.ts";
import { StoreFault } from "../io/store-fault.ts";
import type { Bytes } from "../token/base64.ts";
import { decodeHead, decodePartInto, EMPTY_HEAD, encodeHead, encodePart, partNames } from "./format.ts";
import type { Change, LogState, RevocationLog, RunName } from "./log.ts";
import { planMerge, tidied, withChanges } from "./next-state.ts";
import { type Run, WORDS } from "./run.ts";

/** All that the log needs of a store. Every read must see every finished write. */
export interface LogStorage {
  getHead(): Promise<string | undefined>;
  /** Writes only if the stored head is at the position before, or at 1 if there is none. */
  putHead(position: number, text: string): Promise<boolean>;
  getPart(name: string): Promise<Uint8Array | undefined>;
  putPart(name: string, part: Bytes): Promise<void>;
  removePart(name: string): Promise<void>;
}

const MAX_READ_TRIES = 4;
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
  readonly #held = new Map<string, Run>();
  /** This instance's own writes take turns, so that they do not compete for the head. */
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(storage: LogStorage, limit: number = MAX_REVOCATIONS) {
    this.#storage = storage;
    this.#limit = limit;
  }

  async read(): Promise<LogState> {
    for (let tries = 0; tries < MAX_READ_TRIES; tries++) {
      const text = await this.#storage.getHead();
      const head = text === undefined ? EMPTY_HEAD : decodeHead(text);
      for (const id of this.#held.keys()) if (!head.runs.some((name) => name.id === id)) this.#held.delete(id);
      const runs = await Promise.all(head.runs.map((name) => this.#load(name)));
      // A run is missing if it was merged and removed after this head was read.
      if (runs.every((run) => run !== undefined)) return { head, runs };
    }
    throw new StoreFault("a part of it is missing");
  }

  append(changes: readonly Change[], now: number, signal?: AbortSignal): Promise<LogState> {
    const write = (): Promise<LogState> =>
      this.#update((state) => withChanges(state, changes, now, this.#limit), signal);
    const written = this.#lastWrite.then(write);
    // A stalled write must not hold up the next one for longer than its own caller waits.
    const abandoned = new Promise((resolve) => signal?.addEventListener("abort", resolve));
    this.#lastWrite = Promise.race([written, abandoned]).then(nothing, nothing);
    return written;
  }

  async tidy(now: number, signal?: AbortSignal): Promise<void> {
    const first = await this.read();
    await this.#remove(first.head.retired);
    const removed = first.head.retired.map(({ id }) => id);
    const planned = planMerge(first, now);
    const merged = planned && { ...planned, id: crypto.randomUUID() };
    await this.#update((state) => tidied(state, merged, removed, now), signal);
  }

  async #load(name: RunName): Promise<Run | undefined> {
    const held = this.#held.get(name.id);
    if (held) return held;
    const run = new Uint32Array(name.size * WORDS);
    const found = partNames(name).map(async (partName, index) => {
      const part = await this.#storage.getPart(partName);
      if (part) decodePartInto(run, index, part);
      return part !== undefined;
    });
    if ((await Promise.all(found)).includes(false)) return undefined;
    this.#held.set(name.id, run);
    return run;
  }

  async #save(name: RunName, run: Run): Promise<void> {
    await Promise.all(partNames(name).map((part, index) => this.#storage.putPart(part, encodePart(run, index))));
  }

  async #remove(names: readonly RunName[]): Promise<void> {
    await Promise.all(names.flatMap(partNames).map((part) => this.#storage.removePart(part)));
  }

  /** Puts `change` of the newest state in place, and starts again whenever another writer was first. */
  async #update(change: (state: LogState) => LogState | undefined, signal: AbortSignal | undefined): Promise<LogState> {
    let saved: RunName[] = [];
    for (let conflicts = 0; ; conflicts++) {
      const state = await this.read();
      const next = signal?.aborted ? undefined : change(state);
      // Judged by the head and not by the refusal: a write that was sent twice is refused the second time.
      saved = without(saved, state.head.runs);
      await this.#remove(without(saved, next?.head.runs));
      // A write whose caller has given up must not land after a later one that was acknowledged.
      signal?.throwIfAborted();
      if (!next) return state;

      const added = without(next.head.runs, state.head.runs);
      const recordsOf = (name: RunName): Run => next.runs[next.head.runs.indexOf(name)] as Run;
      await Promise.all(without(added, saved).map((name) => this.#save(name, recordsOf(name))));
      saved = added;
      const head = { ...next.head, position: state.head.position + 1 };
      if (await this.#storage.putHead(head.position, encodeHead(head))) {
        for (const name of added) this.#held.set(name.id, recordsOf(name));
        return { head, runs: next.runs };
      }
      await backOff(conflicts);
    }
  }
}
