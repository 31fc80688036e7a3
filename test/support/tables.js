import { afterAll, beforeAll } from "vitest";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { keptAlive, listen, send } from "./http.js";

const refusal = (status, type) => (response) => response.writeHead(status).end(`{"__type":"x#${type}"}`);
/** Every other call meets one of these. */
const BLIPS = [
  refusal(500, "InternalServerError"),
  refusal(400, "ThrottlingException"),
  "lost answer",
  (response) => response.writeHead(200, { "content-length": 9 }).write("{", () => response.destroy()),
  refusal(400, "ProvisionedThroughputExceededException"),
  refusal(400, "RequestLimitExceeded"),
].flatMap((blip) => [blip, undefined]);

/** Stands before dynalite, to count calls and to fail them. */
function watchDynamoDb(endpoint, watch, underWay) {
  return listen(async (request, response) => {
    watch.counts[request.headers["x-amz-target"].endsWith("GetItem") ? "reads" : "writes"]++;
    if (watch.fault === "hang") return;
    if (watch.fault === "down")
      return response.writeHead(400).end('{"__type":"x#ProvisionedThroughputExceededException"}');
    if (watch.fault === "denied") return refusal(400, "AccessDeniedException")(response);
    if (watch.fault === "corrupt")
      return response.end('{"Item":{"value":{"S":"{\\"version\\":1,"},"expiresAt":{"N":"9999999999"}}}');
    const blip = watch.fault === "blips" && BLIPS[watch.blips++ % BLIPS.length];
    if (blip && blip !== "lost answer") return blip(response);
    const asked = request
      .toArray()
      .then((chunks) =>
        send(endpoint, "/", { headers: request.headers, body: Buffer.concat(chunks), agent: keptAlive }),
      );
    underWay.add(asked);
    const answer = await asked.catch(() => ({ status: 500 }));
    underWay.delete(asked);
    if (blip) response.writeHead(503).end();
    else response.writeHead(answer.status).end(answer.body);
  });
}

/** Gives a function that opens a table for one instance, with a `fault` to set and `counts` to read. */
export function useTables() {
  const [servers, underWay] = [[], new Set()];
  const made = new Map([["keys", true]]);
  let dynamoDb;
  beforeAll(async () => {
    dynamoDb = await startDynamoDb("keys");
  });
  afterAll(async () => {
    for (const server of servers) server.close();
    // Counts are sent after their request has been answered, and dynalite throws if it is closed in the middle of a write.
    await Promise.allSettled(underWay);
    dynamoDb.close();
  });

  return async (name = "keys", fault) => {
    if (!made.has(name)) made.set(name, dynamoDb.addTable(name));
    await made.get(name);
    const table = { counts: { reads: 0, writes: 0 }, blips: 0, fault };
    const watcher = await watchDynamoDb(dynamoDb.env.AWS_ENDPOINT_URL_DYNAMODB, table, underWay);
    servers.push(watcher);
    table.env = { ...dynamoDb.env, JOTGATE_TABLE: name, AWS_ENDPOINT_URL_DYNAMODB: watcher.url };
    table.call = (operation, input) => dynamoDb.call(operation, { TableName: name, ...input });
    return table;
  };
}
