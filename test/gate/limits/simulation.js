// Real gates on one store, on a fake clock. Each request goes to an instance at random.
import { vi } from "vitest";
import { createCore } from "../../../dist/core/core.js";
import { nodePlatform } from "../../../dist/platforms/node/platform.js";
import { Counts } from "../../../dist/stores/memory/counts.js";
import { NOW } from "../../support/tokens.js";

const TICK_MS = 100;
const ROUND_TRIP_MS = 20;

/** Requests in this tenth of a second, for a limit of 1,000 a minute. */
export const TRAFFIC = {
  "A tenth of the limit": (tick) => Number(tick % 6 === 0),
  "Just under the limit": (tick) => (tick % 2 ? 1 : 2),
  "Three times the limit, steadily": () => 5,
  "Five times the limit within two seconds, every third minute": (tick) =>
    tick % 1800 >= 300 && tick % 1800 < 320 ? 250 : 0,
};

export async function simulate({
  instances,
  traffic,
  isDown,
  minutes = 9,
  requests = 1000,
  addressOf = () => "192.0.2.1",
}) {
  const [counts, passed] = [new Counts(), []];
  let [calls, refused, seed] = [0, 0, 1];
  async function add(...call) {
    calls++;
    await new Promise((resolve) => setTimeout(resolve, ROUND_TRIP_MS));
    return isDown ? Promise.reject(new Error("down")) : counts.add(...call);
  }
  const config = { routes: [{ path: "/*", auth: "none", limit: { requests, per: "1m" } }] };
  const gates = Array.from(
    { length: instances },
    () => createCore(config, { log() {}, counters: { add } }, nodePlatform).gate,
  );
  const request = () => ({
    method: "GET",
    path: "/",
    query: "",
    header() {},
    headerNames: () => [],
    clientAddress: addressOf,
  });
  // The counting code loads on the real clock.
  await createCore(config, { log() {} }, nodePlatform).gate.decide(request());

  vi.useFakeTimers({ now: NOW * 1000, toFake: ["Date", "setTimeout"] });
  try {
    for (let tick = 0; tick < (minutes * 60_000) / TICK_MS; tick++) {
      passed.push(0);
      for (let left = traffic(tick); left > 0; left--) {
        seed = (seed * 48_271) % 2_147_483_647;
        if ((await gates[seed % instances].decide(request())).outcome === "allow") passed[tick]++;
        else refused++;
      }
      await vi.advanceTimersByTimeAsync(TICK_MS);
    }
  } finally {
    vi.useRealTimers();
  }
  const sum = (list) => list.reduce((total, count) => total + count, 0);
  const inAnyMinute = passed.flatMap((_, at) => (at % 10 ? [] : sum(passed.slice(at, at + 600))));
  return {
    peak: Math.max(...inAnyMinute) / requests,
    admitted: sum(passed),
    refused,
    calls,
    callsAMinute: calls / minutes,
  };
}
