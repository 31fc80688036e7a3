import { memoryStore } from "jotgate";
import { dynamoStore } from "jotgate/lambda";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startDynamoDb } from "../../../scripts/dynamodb.ts";
import { createClock, mint, verifierFor } from "../../support/tokens.js";
import { useWorkerd } from "../../support/workerd.js";

const workerd = useWorkerd();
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
  DynamoDB: () => dynamoStore({ table: "keys", env: dynamoDb.env, now: clock.now }),
};

describe.each(Object.keys(STORES))("%s", (name) => {
  test("a missing key gives nothing", async () => {
    expect((await STORES[name]().get("missing")) ?? undefined).toBeUndefined();
  });

  test("the last value under each key comes back whole", async () => {
    const store = STORES[name]();
    const value = `渡辺 "\n${"x".repeat(300_000)}`;
    await store.put("jotgate:set:https://a.test/k?x=1", "old", 600);
    await store.put("jotgate:set:https://a.test/k?x=1", value, 600);
    await store.put("other", "other", 600);
    expect(await store.get("jotgate:set:https://a.test/k?x=1")).toBe(value);
  });

  test("a short or fractional lifetime is accepted", async () => {
    const store = STORES[name]();
    await store.put("short", "value", 1.5);
    expect(await store.get("short")).toBe("value");
  });
});

// KV expires by the runtime's own clock, which a test cannot move.
test.each(["memory", "DynamoDB"])("%s gives no value past its lifetime", async (name) => {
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

describe("a record of format 1", () => {
  // Frozen: every later release must open this. The key's seed is all zeros.
  const seed = Buffer.alloc(32).toString("base64url");
  const x = "O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik";
  const record = `{"version":1,"location":"discovery:https://idp.test","url":"https://idp.test/keys","discoveredAt":1800000000000,"fetchedAt":1800000000000,"lifetime":600,"revision":1,"etag":"\\"1\\"","keys":[{"kty":"OKP","crv":"Ed25519","x":"${x}","kid":"k1","notAfter":2082758400}],"skipped":[{"kid":"k0","reason":"too weak"}]}`;

  async function open(text) {
    const store = memoryStore();
    await store.put("jotgate:discovery:https://idp.test", text, 600);
    return verifierFor({ secret: undefined }, {}, { store, fetch: async () => new Response("", { status: 500 }) });
  }
  const token = () => mint({}, { key: { kty: "OKP", crv: "Ed25519", x, d: seed }, kid: "k1" });

  test("opens whole", async () => {
    const verifier = await open(record);
    expect((await verifier.verify(await token())).payload.sub).toBe("alice");
    expect(await verifier.keys.status()).toMatchObject([
      {
        source: "store",
        secondsLeft: 600,
        keys: [{ certificateExpiresAt: "2036-01-01T00:00:00Z" }],
        skipped: [{ kid: "k0" }],
      },
    ]);
  });

  test.each([
    ["another version", '"version":1', '"version":2'],
    ["another location", "discovery:https://idp.test", "discovery:https://other.test"],
    ["a time in the future", '"fetchedAt":18', '"fetchedAt":19'],
    ["a plain-http key URL", "https://idp.test/keys", "http://idp.test/keys"],
    ["a symmetric key", '"keys":[', `"keys":[{"kty":"oct","k":"${seed}"},`],
  ])("is not used with %s", async (_, from, to) => {
    const verifier = await open(record.replace(from, to));
    await expect(verifier.verify(await token())).rejects.toMatchObject({ code: "keys_unavailable" });
  });
});
