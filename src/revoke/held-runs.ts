import { decodePartInto, partNames } from "./format.ts";
import type { Head, RunName } from "./log.ts";
import { assemble, idsIn, runsToRead } from "./merged-runs.ts";
import { type Run, WORDS } from "./run.ts";

type GetPart = (name: string) => Promise<Uint8Array | undefined>;

/** Unlike Promise.all, it leaves no read under way, which the next try would repeat. */
async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

function keepOnly(byId: Map<string, unknown>, ids: ReadonlySet<string>): void {
  for (const id of byId.keys()) if (!ids.has(id)) byId.delete(id);
}

/** The runs that one client of a log has. It keeps what a failed read did get, so a throttled store sends each part once. */
export class HeldRuns {
  readonly #whole = new Map<string, Run>();
  readonly #begun = new Map<string, { run: Run; done: Set<string> }>();

  add({ id }: RunName, run: Run): void {
    this.#whole.set(id, run);
  }

  /** Undefined if the store lacks one. */
  async runsOf(head: Head, getPart: GetPart): Promise<Run[] | undefined> {
    for (const runs of [this.#whole, this.#begun]) keepOnly(runs, idsIn(head));
    // A copy, because a read beside this one may drop some.
    const atHand = new Map(this.#whole);
    const assembleWith = async (names: RunName[]): Promise<Run[] | undefined> => {
      const read = async (name: RunName): Promise<void> => {
        const run = atHand.get(name.id) ?? (await this.load(name, getPart));
        if (run) atHand.set(name.id, run);
      };
      await allEnded(names.map(read));
      return assemble(head, atHand);
    };
    // A retired run may be gone by now, and then the merged one is read after all.
    const runs = (await assembleWith(runsToRead(head, (id) => atHand.has(id)))) ?? (await assembleWith(head.runs));
    if (!runs) return undefined;
    this.#whole.clear();
    for (const [at, name] of head.runs.entries()) this.add(name, runs[at] as Run);
    return runs;
  }

  /** Undefined if the store lacks a part of it. */
  async load(name: RunName, getPart: GetPart): Promise<Run | undefined> {
    if (this.#whole.has(name.id)) return this.#whole.get(name.id);
    const { run, done } = this.#begun.get(name.id) ?? { run: new Uint32Array(name.size * WORDS), done: new Set() };
    this.#begun.set(name.id, { run, done });
    const parts = partNames(name);
    const read = async (partName: string, index: number): Promise<void> => {
      const part = done.has(partName) ? undefined : await getPart(partName);
      if (!part) return;
      decodePartInto(run, index, part);
      done.add(partName);
    };
    await allEnded(parts.map(read));
    if (done.size < parts.length) return undefined;
    this.#begun.delete(name.id);
    this.add(name, run);
    return run;
  }
}
