import { randomUUID } from "node:crypto";
import { beforeAll } from "vitest";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { keptAlive, send } from "./http.js";
import { createClock } from "./tokens.js";

let shared;

async function startShared() {
  const { miniflare } = await startWorkerd(bundleWorker("test/support/test-worker.js"));
  // Miniflare's own front Worker would double the cost of each request. All that we need of it is one header.
  return { url: (await miniflare.unsafeGetDirectURL()).origin };
}

/** Suites share a workerd, which ends with their test worker. Each has KV keys and Durable Objects of its own. */
export function useWorkerd() {
  const suite = randomUUID();
  let running;
  beforeAll(async () => {
    shared ??= startShared();
    running = await shared;
  });

  async function call(command, json, clock = createClock()) {
    const answer = await send(running.url, "/", {
      json,
      agent: keptAlive,
      headers: { "x-test-command": command, "x-test-suite": suite, "x-test-now": clock.now() },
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
