import { createHandler } from "jotgate/lambda";
import { describe } from "vitest";
import { fromResult, HTTP_FRONTS } from "./events.js";
import { useServer } from "./server.js";
import { useTables } from "./tables.js";
import { createClock } from "./tokens.js";
import { useWorkerd } from "./workerd.js";

/** On every platform, instances that are deployed with the same `log` share their revocations. */
export function useLambda(front = "Function URL") {
  const { toEvent, reads } = HTTP_FRONTS[front];
  const openTable = useTables();

  return {
    name: front,
    openTable,
    async deploy(config, { clock = createClock(), env, storeFault, realClock, log } = {}) {
      const table = await openTable(log, storeFault);
      const logs = [];
      const handler = createHandler(config, {
        env: { ...table.env, ...env },
        now: realClock ? undefined : clock.now,
        log: (entry) => logs.push(entry),
      });
      return {
        request: async (path, init) => fromResult(await handler(toEvent(path, init)), reads),
        state: async () => ({ logs, store: table.counts, logCalls: table.counts.reads + table.counts.writes }),
        schedule: () => handler({ source: "aws.events", "detail-type": "Scheduled Event" }),
        breakLog: async (fault) => Object.assign(table, { fault }),
      };
    },
  };
}

/** Runs one suite on workerd with KV, and on the Lambda handler with DynamoDB behind each of `fronts`. */
export function onPlatforms(suite, fronts = ["Function URL"]) {
  describe("workerd", () => suite(useWorkerd()));
  for (const front of fronts) describe(`Lambda, ${front}`, () => suite(useLambda(front)));
}

export const onServer = (suite) => describe("serve", () => suite(useServer()));

export function onEveryFront(suite) {
  onPlatforms(suite, Object.keys(HTTP_FRONTS));
  onServer(suite);
}

/** The platforms that stream, and pass WebSockets. */
export function onStreamingPlatforms(suite) {
  describe("workerd", () => suite(useWorkerd()));
  onServer(suite);
}
