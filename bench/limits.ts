import { interleave, type Round } from "./measure.ts";

type Limits = Record<string, [limit: number, code: string, prepare: (size: number) => () => Promise<string>]>;

const SHARES = [0.25, 0.5, 1, 10];
const CALLS = 10;

interface Costly {
  name: string;
  limit: number;
  prepare(size: number): () => () => Promise<unknown>;
}

const MAX_REQUEST_MS = 10;

/** Milliseconds at a quarter, a half and all of each input's limit. Gives the costliest at the limit. */
async function timeCostly(title: string, inputs: Costly[]): Promise<{ name: string; ms: number }> {
  console.log(`\n${title}: milliseconds at 0.25, 0.5, 1 times the limit`);
  let worst = { name: "", ms: 0 };
  for (const { name, limit, prepare } of inputs) {
    const rounds = SHARES.slice(0, 3).map((share): [string, Round] => {
      const next = prepare(limit * share);
      const round: Round = async () => {
        const work = next();
        const start = performance.now();
        await work();
        return performance.now() - start;
      };
      return [`${share}x`, round];
    });
    const figures = Object.values(await interleave(11, Object.fromEntries(rounds)));
    console.log(`  ${name.padEnd(40)}${figures.map((figure) => figure.toFixed(2).padStart(9)).join("")}`);
    const ms = Math.max(...figures);
    if (ms > worst.ms) worst = { name, ms };
  }
  return worst;
}

async function costliest(): Promise<void> {
  const inputs: Record<"COSTLY_REQUESTS" | "COSTLY_KEY_DOCUMENTS", Costly[]> = await import(
    new URL("../test/fuzz/costly-inputs.js", import.meta.url).href
  );
  const request = await timeCostly("Requests with no valid token", inputs.COSTLY_REQUESTS);
  const verdict = request.ms < MAX_REQUEST_MS ? "met" : "MISSED";
  console.log(`  Costliest: ${request.name}, ${request.ms.toFixed(1)} ms (target under ${MAX_REQUEST_MS}: ${verdict})`);
  const document = await timeCostly("Key documents", inputs.COSTLY_KEY_DOCUMENTS);
  console.log(`  Costliest: ${document.name}, ${document.ms.toFixed(1)} ms`);
}

/** The limit tests' own inputs, timed. */
export async function limits(): Promise<void> {
  await costliest();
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
