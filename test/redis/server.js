import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { freePort } from "../support/http.js";
import { eventually, mustRun, startProcess } from "../support/process.js";

/** Debian's redis-server, until the test ends. It keeps every write, unless `settings` say otherwise. */
export async function startRedis(folder, settings = {}) {
  const port = await freePort();
  const all = {
    port,
    bind: "127.0.0.1",
    dir: mkdtempSync(join(folder, "redis")),
    appendonly: "yes",
    save: "",
    ...settings,
  };
  const args = Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]);
  let running;
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      running = startProcess("redis-server", args);
      await eventually(() => expect(running.output).toContain("Ready to accept connections"));
    },
    signal: (name) => process.kill(running.pid, name),
    kill: () => redis.signal("SIGKILL") && running.closed,
    call: (...command) => mustRun("redis-cli", ["-p", port, ...command]),
  };
  await redis.start();
  onTestFinished(redis.kill);
  return redis;
}
