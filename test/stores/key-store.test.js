import { join } from "node:path";
import { memoryStore } from "jotgate";
import { dynamoStore } from "jotgate/lambda";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openSqlite } from "../../dist/stores/sqlite/open.js";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { useFolder } from "../support/process.js";
import { useTables } from "../support/tables.js";
import { createClock } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";
import { keyContract } from "./key-contract.js";

const workerd = useWorkerd();
const folder = useFolder();
const openTable = useTables();
const clock = createClock();
let dynamoDb;
beforeAll(async () => {
  dynamoDb = await startDynamoDb("keys");
});
afterAll(() => dynamoDb.close());

const inWorkerd =
  (operation) =>
  (...parameters) =>
    workerd.call("store", { operation, parameters });
const STORES = {
  memory: () => memoryStore({ now: clock.now }),
  KV: () => ({ get: inWorkerd("get"), put: inWorkerd("put") }),
  SQLite: () => openSqlite(join(folder, "keys.db"), clock.now).store,
  DynamoDB: () => dynamoStore({ table: "keys", env: dynamoDb.env, now: clock.now }),
};

describe.each(Object.keys(STORES))("%s", (name) => keyContract(STORES[name]));

// KV expires by the runtime's own clock, which a test cannot move.
test.each(["memory", "SQLite", "DynamoDB"])("%s gives no value past its lifetime", async (name) => {
  const store = STORES[name]();
  await store.put("expiring", "value", 100);
  clock.advance(99);
  expect(await store.get("expiring")).toBe("value");
  clock.advance(2);
  expect(await store.get("expiring")).toBeUndefined();
});

test("DynamoDB names the exception", async () => {
  await expect(dynamoStore({ table: "absent", env: dynamoDb.env }).get("a")).rejects.toThrow(
    "ResourceNotFoundException",
  );
});

test("DynamoDB's passing fault loses no keys", async () => {
  const table = await openTable("keys", "blips");
  const store = dynamoStore({ table: "keys", env: table.env });
  await store.put("a", "value", 60);
  table.fault = undefined;
  expect(await store.get("a")).toBe("value");
});
