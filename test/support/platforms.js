import { createHandler } from "jotgate/lambda";
import { afterAll, beforeAll, describe } from "vitest";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { fromResult, HTTP_FRONTS } from "./events.js";
import { listen, send } from "./http.js";
import { useServer } from "./server.js";
import { createClock } from "./tokens.js";
import { useWorkerd } from "./workerd.js";

/** Stands before dynalite, to count calls and to fail them. */
function watchDynamoDb(endpoint, counts, fault) {
  return listen(async (request, response) => {
    counts[request.headers["x-amz-target"].endsWith("GetItem") ? "reads" : "writes"]++;
    if (fault === "hang") return;
    if (fault === "down") return response.writeHead(400).end('{"__type":"x#ProvisionedThroughputExceededException"}');
    if (fault === "corrupt")
      return response.end('{"Item":{"value":{"S":"{\\"version\\":1,"},"expiresAt":{"N":"9999999999"}}}');
    const answer = await send(endpoint, "/", {
      headers: request.headers,
      body: Buffer.concat(await request.toArray()),
    });
    response.writeHead(answer.status).end(answer.body);
  });
}

export function useLambda(front = "Function URL") {
  const { toEvent, reads } = HTTP_FRONTS[front];
  const servers = [];
  let dynamoDb;
  beforeAll(async () => {
    dynamoDb = await startDynamoDb("keys");
  });
  afterAll(() => {
    for (const server of [...servers, dynamoDb]) server.close();
  });

  return {
    name: front,
    async deploy(config, { clock = createClock(), env, storeFault, realClock } = {}) {
      const state = { logs: [], store: { reads: 0, writes: 0 } };
      const watcher = await watchDynamoDb(dynamoDb.env.AWS_ENDPOINT_URL_DYNAMODB, state.store, storeFault);
      servers.push(watcher);
      const handler = createHandler(config, {
        env: { ...dynamoDb.env, AWS_ENDPOINT_URL_DYNAMODB: watcher.url, ...env },
        now: realClock ? undefined : clock.now,
        log: (entry) => state.logs.push(entry),
      });
      return {
        request: async (path, init) => fromResult(await handler(toEvent(path, init)), reads),
        state: async () => state,
        schedule: () => handler({ source: "aws.events", "detail-type": "Scheduled Event" }),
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
