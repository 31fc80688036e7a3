import { createCore } from "../src/core/core.ts";
import { nodePlatform } from "../src/platforms/node/platform.ts";
import { createFixture } from "./fixture.ts";
import { requestsPerSecond } from "./load.ts";
import { interleave, perCall, type Round, ratio, report, rounds } from "./measure.ts";
import { startServe } from "./serve.ts";

const SETTINGS = { "all off": {}, metrics: { metrics: true }, "the request log": { log: { requests: true } } };

function deciding(config: object, token: string): Round {
  const { gate } = createCore(config, { log: (entry) => void JSON.stringify(entry) }, nodePlatform);
  return perCall(20_000, `Bearer ${token}`, (authorization) => {
    const header = (name: string): string | undefined => (name === "authorization" ? authorization : undefined);
    return gate.decide({ method: "GET", path: "/api/orders", query: "", header, headerNames: () => [] });
  });
}

/** A new process for each round, because two that are alike can differ by a fifth for as long as they live. */
function serving(config: object, token: string): Round {
  return async () => {
    const { url, stop } = await startServe(config);
    const load = (): Promise<number> => requestsPerSecond(`${url}/auth/caddy`, token);
    return load().then(load).finally(stop);
  };
}

/** The log goes to /dev/null, so that its figure is jotgate's work and no reader's. */
export async function watching(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const policy = { ...config, routes: [{ path: "/api/*" }], forward: { headers: { "x-user-id": ".sub" } } };
  const each = (round: typeof deciding): Record<string, Round> =>
    Object.fromEntries(Object.entries(SETTINGS).map(([name, more]) => [name, round({ ...policy, ...more }, token)]));
  report("One decision on a repeated token (microseconds)", await interleave(41, each(deciding)));

  const figures = await interleave(rounds(21), each(serving));
  report("jotgate serve under wrk, /auth/caddy, a repeated token (requests a second)", figures);
  const [off, counted, logged] = Object.values(figures) as [number, number, number];
  ratio("metrics against all off", counted / off, { atLeast: 0.95 });
  ratio("the request log against all off", logged / off);
}
