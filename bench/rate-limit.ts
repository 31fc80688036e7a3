import { rmSync } from "node:fs";
import { createCore } from "../src/core/core.ts";
import { nodePlatform } from "../src/platforms/node/platform.ts";
import { createFixture } from "./fixture.ts";
import { FOLDER } from "./haproxy.ts";
import { requestsPerSecond } from "./load.ts";
import { interleave, perCall, type Round, ratio, report, rounds } from "./measure.ts";
import { startServe } from "./serve.ts";

/** Both routes are in one process, because two processes that are alike can differ by a fifth. */
export async function rateLimit(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const routes = [{ path: "/free/*" }, { path: "/held/*", limit: { requests: 100_000, per: 1 } }];
  const policy = { ...config, routes, forward: { headers: { "x-user-id": ".sub" } } };
  const each = (round: (path: string) => Round): Record<string, Round> => ({
    "no limit": round("/free/a"),
    "a limit": round("/held/a"),
  });

  const unreachable = [routes[0], { ...routes[1], limit: { requests: 1e9, per: 1 } }];
  const { gate } = createCore({ ...policy, routes: unreachable }, { log() {} }, nodePlatform);
  const deciding = (path: string): Round =>
    perCall(20_000, `Bearer ${token}`, async (authorization) => {
      const header = (name: string): string | undefined => (name === "authorization" ? authorization : undefined);
      return (await gate.decide({ method: "GET", path, query: "", header, headerNames: () => [] })).outcome === "allow";
    });
  report("One decision on a repeated token (microseconds)", await interleave(41, each(deciding)));

  const file = `${FOLDER}/limits.db`;
  rmSync(file, { force: true });
  const { url, stop } = await startServe(policy, ["--store", `sqlite:${file}`]);
  const serving =
    (path: string): Round =>
    () =>
      requestsPerSecond(`${url}/auth/envoy${path}`, token);
  const figures = await interleave(rounds(21), each(serving)).finally(stop);
  report("jotgate serve under wrk, /auth/envoy, counts shared through SQLite (requests a second)", figures);
  const [free, held] = Object.values(figures) as [number, number];
  ratio("a limited route against an unlimited one", held / free, { atLeast: 0.95 });
}
