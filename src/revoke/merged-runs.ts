// A merge changes no record. So a reader makes the merged run from the runs that it holds, and reads only what is new.
import { cleared } from "./expiry.ts";
import type { Head, RunName } from "./log.ts";
import { merge, type Run, sizeOf } from "./run.ts";

/** 4 KB, the least that DynamoDB charges a read for. A run of this size is as cheap to read as to make. */
export const SMALL_RUN = 256;
const KEEP_SECONDS = 900;
// Every sync reads their names.
const MAX_KEPT_RUNS = 24;

interface Plan {
  reads: RunName[];
  cost: number;
}

function namesIn({ runs, retired }: Head): Map<string, RunName> {
  return new Map([...runs, ...retired].map((name) => [name.id, name]));
}

/** Takes the name out of `names`, so that a damaged head cannot lead in a circle. */
function take(names: Map<string, RunName>, id: string): RunName | undefined {
  const name = names.get(id);
  names.delete(id);
  return name;
}

/** The least that a holder of some runs must read, to have all of the head's. */
export function runsToRead(head: Head, isHeld: (id: string) => boolean): RunName[] {
  const names = namesIn(head);
  const planFor = (id: string): Plan => {
    if (isHeld(id)) return { reads: [], cost: 0 };
    const name = take(names, id);
    if (!name) return { reads: [], cost: Number.POSITIVE_INFINITY };
    const whole = { reads: [name], cost: name.size + SMALL_RUN };
    const inputs = name.made?.of.map(planFor);
    const cost = inputs?.reduce((sum, plan) => sum + plan.cost, 0) ?? Number.POSITIVE_INFINITY;
    return inputs && cost < whole.cost ? { reads: inputs.flatMap(({ reads }) => reads), cost } : whole;
  };
  return head.runs.flatMap(({ id }) => planFor(id).reads);
}

function areAll(runs: (Run | undefined)[]): runs is Run[] {
  return !runs.includes(undefined);
}

/** The head's runs, made from those at hand. Undefined if that is not enough. */
export function assemble(head: Head, atHand: ReadonlyMap<string, Run>): Run[] | undefined {
  const names = namesIn(head);
  const make = (id: string): Run | undefined => {
    if (atHand.has(id)) return atHand.get(id);
    const { made, size } = take(names, id) ?? {};
    const inputs = made?.of.map(make);
    if (!inputs || !areAll(inputs)) return undefined;
    const run = made?.clearedUpTo === undefined ? merge(inputs) : cleared(merge(inputs), made.clearedUpTo);
    return sizeOf(run) === size ? run : undefined;
  };
  const runs = head.runs.map(({ id }) => make(id));
  return areAll(runs) ? runs : undefined;
}

/** Every run that could help to make one of the head's. */
export function idsIn({ runs, retired }: Head): Set<string> {
  return new Set([...runs, ...retired].flatMap(({ id, made }) => [id, ...(made?.of ?? [])]));
}

/** The retired runs that no reader is likely to want. Those of large and recent merges are kept first. */
export function unwanted({ runs, retired }: Head, now: number): RunName[] {
  const worthOf = ({ size, made }: RunName): number => size / (1 + Math.abs(now - (made?.at ?? 0)));
  let left = retired;
  let merges = runs;
  while (merges.length > 0) {
    const [first, ...others] = merges.toSorted((a, b) => worthOf(b) - worthOf(a));
    const { of = [], at = 0 } = first?.made ?? {};
    const inputs = now - at < KEEP_SECONDS ? left.filter(({ id }) => of.includes(id)) : [];
    // The newest are those that a reader lacks.
    const room = MAX_KEPT_RUNS - (retired.length - left.length);
    const kept = inputs.slice(Math.max(0, inputs.length - room));
    left = left.filter((name) => !kept.includes(name));
    merges = [...others, ...kept];
  }
  return left;
}
