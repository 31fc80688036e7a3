/** One round of a contender, giving its figure. */
export type Round = () => Promise<number>;

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] as number;
}

/** Medians of rounds that take turns, each round starting with another contender, so that drift hits all alike. */
export async function interleave(turns: number, contenders: Record<string, Round>): Promise<Record<string, number>> {
  const runs = Object.entries(contenders).map(([name, round]) => ({ name, round, figures: [] as number[] }));
  for (const { round } of runs) await round();
  for (let turn = 0; turn < turns; turn++) {
    const start = turn % runs.length;
    for (const { round, figures } of [...runs.slice(start), ...runs.slice(0, start)]) figures.push(await round());
  }
  return Object.fromEntries(runs.map(({ name, figures }) => [name, median(figures)]));
}

/** Microseconds a call. Each call gets a string that V8 has not hashed yet, as a server's would be. */
export function perCall(calls: number, token: string, work: (token: string) => unknown): Round {
  const bytes = Buffer.from(token);
  return async () => {
    const fresh = Array.from({ length: calls }, () => bytes.toString("latin1"));
    const start = performance.now();
    for (const copy of fresh) {
      const result = work(copy);
      if (!(result instanceof Promise ? await result : result)) throw new Error("a contender refused the token");
    }
    return ((performance.now() - start) * 1000) / calls;
  };
}

export function report(title: string, figures: Record<string, number>): void {
  console.log(`\n${title}`);
  for (const [name, figure] of Object.entries(figures)) {
    console.log(`  ${name.padEnd(34)}${figure.toFixed(figure < 1000 ? 2 : 0).padStart(10)}`);
  }
}

export function ratio(name: string, value: number, target?: { atLeast: number } | { atMost: number }): void {
  const isMet = target && ("atLeast" in target ? value >= target.atLeast : value <= target.atMost);
  const bound = target && ("atLeast" in target ? `at least ${target.atLeast}` : `at most ${target.atMost}`);
  console.log(`  ${name}: ${value.toFixed(2)}x${target ? ` (target ${bound}: ${isMet ? "met" : "MISSED"})` : ""}`);
}

/** ROUNDS gives a quick look while working; the docs' figures use the usual number. */
export function rounds(usual: number): number {
  return Number(process.env.ROUNDS ?? usual);
}
