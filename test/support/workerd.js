import { randomUUID } from "node:crypto";
import { afterAll, beforeAll } from "vitest";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { keptAlive, send } from "./http.js";
import { createClock } from "./tokens.js";

export function useWorkerd() {
  let running;
  beforeAll(async () => {
    running = await startWorkerd(bundleWorker("test/support/test-worker.js"));
    // Miniflare's own front Worker would double the cost of each request. All that we need of it is one header.
    running.url = (await running.miniflare.unsafeGetDirectURL()).origin;
  });
  afterAll(() => running.miniflare.dispose());

  async function call(command, json, clock = createClock()) {
    const answer = await send(running.url, "/", {
      json,
      agent: keptAlive,
      headers: { "x-test-command": command, "x-test-now": clock.now() },
    });
    if (answer.json.error) throw Object.assign(new Error(), answer.json.error);
    return answer.json.result;
  }

  return {
    name: "workerd",
    isWorkers: true,
    call,
    async deploy(config, { clock = createClock(), ...options } = {}) {
      const id = randomUUID();
      await call("deploy", { id, config, ...options });
      const headers = () => ({
        "x-test-instance": id,
        "x-test-now": String(clock.now()),
        "cf-connecting-ip": "127.0.0.1",
      });
      return {
        url: running.url,
        headers,
        request: (path, init) => send(running.url, path, { ...init, headers: { ...headers(), ...init?.headers } }),
        /** Waits for background work first. */
        state: () => call("state", { id }, clock),
        breakLog: (fault) => call("breakLog", { id, fault }, clock),
        schedule: () => call("schedule", { id }, clock),
      };
    },
  };
}
