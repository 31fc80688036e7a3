import { interleave, type Round } from "./measure.ts";

type Limits = Record<string, [limit: number, code: string, prepare: (size: number) => () => Promise<string>]>;

const SHARES = [0.25, 0.5, 1, 10];
const CALLS = 10;

/** The limit tests' own inputs, timed. */
export async function limits(): Promise<void> {
  const { LIMITS }: { LIMITS: Limits } = await import(new URL("../test/fuzz/limit-cases.js", import.meta.url).href);
  console.log(`\nMicroseconds at ${SHARES.join(", ")} times each limit`);
  for (const [name, [limit, , prepare]] of Object.entries(LIMITS)) {
    const rounds = SHARES.map((share): [string, Round] => {
      const work = prepare(limit * share);
      const round: Round = async () => {
        const start = performance.now();
        for (let call = 0; call < CALLS; call++) await work();
        return ((performance.now() - start) * 1000) / CALLS;
      };
      return [`${share}x`, round];
    });
    const figures = Object.values(await interleave(21, Object.fromEntries(rounds)));
    console.log(`  ${name.padEnd(30)}${figures.map((figure) => figure.toFixed(0).padStart(9)).join("")}`);
  }
}
