import { randomUUID } from "node:crypto";
import { afterAll, beforeAll } from "vitest";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { send } from "./http.js";
import { createClock } from "./tokens.js";

export function useWorkerd() {
  let running;
  beforeAll(async () => {
    running = await startWorkerd(bundleWorker("test/support/test-worker.js"));
  });
  afterAll(() => running.miniflare.dispose());

  async function call(command, json, clock = createClock()) {
    const answer = await send(running.url, "/", {
      json,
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
      const headers = () => ({ "x-test-instance": id, "x-test-now": String(clock.now()) });
      return {
        url: running.url,
        headers,
        request: (path, init) => send(running.url, path, { ...init, headers: { ...headers(), ...init?.headers } }),
        /** Waits for background work first. */
        state: () => call("state", { id }, clock),
        schedule: () => call("schedule", { id }, clock),
      };
    },
  };
}
