import { cpus } from "node:os";
import { cold } from "./cold-start.ts";
import { limits } from "./limits.ts";
import { firstSight, repeated, scale } from "./node.ts";
import { rateLimit } from "./rate-limit.ts";
import { revocation } from "./revocation.ts";
import { serve, serveProxy } from "./serve.ts";
import { session } from "./session.ts";
import { watching } from "./watching.ts";
import { firstRequest, proxy, upload, workerd } from "./workerd.ts";

/** The simulation test's week, for its provider and store traffic. */
async function simulation(): Promise<void> {
  const { simulate } = await import(new URL("../test/keys/cache/simulation.js", import.meta.url).href);
  const weeks = [
    { instances: 50, schedule: true, replays: true },
    { instances: 50, schedule: true, replays: false },
    { instances: 50, schedule: false, replays: false },
    { instances: 300, schedule: true, replays: false },
    { instances: 300, schedule: false, replays: false },
  ];
  for (const week of weeks) console.log({ ...week, ...(await simulate({ seed: 1, ...week })) });
}

const PARTS = {
  firstSight,
  repeated,
  scale,
  workerd,
  proxy,
  upload,
  firstRequest,
  serve,
  serveProxy,
  watching,
  session,
  rateLimit,
  cold,
  revocation,
  limits,
  simulation,
};
const asked =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS).filter((name) => name !== "simulation");
if (asked.some((name) => !(name in PARTS))) throw new Error(`The parts are ${Object.keys(PARTS).join(", ")}`);

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
for (const name of asked) await PARTS[name as keyof typeof PARTS]();
