import { openStore } from "jotgate/node";
import { beforeEach, describe, expect, test } from "vitest";
import { counterContract } from "../stores/counter-contract.js";
import { keyContract } from "../stores/key-contract.js";
import { logContract } from "../stores/log-contract.js";
import { serveContract } from "../stores/serve-contract.js";
import { useFolder } from "../support/process.js";
import { startRedis } from "./server.js";

const folder = useFolder();
let redis;
beforeEach(async () => {
  redis = await startRedis(folder);
});

describe("keys", () => keyContract(() => openStore(redis.url).store));
describe("the log", () => logContract(() => () => openStore(redis.url).revocations));
describe("counters", () => counterContract(() => () => openStore(redis.url).counters));
describe("serve", () => serveContract(() => ({ env: { JOTGATE_STORE: `${redis.url}/3` } })));

test("keys have a time to live, and the log has none", async () => {
  const { store, revocations } = openStore(redis.url);
  await store.put("jotgate:keys", "value", 600);
  await revocations.append([{ digest: [1, 1], before: 1, expiresAt: 2 }], 1);
  const left = await Promise.all(["keys", "revocations:head"].map((name) => redis.call("TTL", `jotgate:${name}`)));
  expect([Math.ceil(left[0] / 100), Number(left[1])]).toEqual([6, -1]);
});

test("a counter has a time to live, and reading makes none", async () => {
  await openStore(redis.url).counters.add(
    [1, 0].map((amount) => ({ name: `n${amount}`, amount, expiresAt: 700 })),
    100,
  );
  const left = await Promise.all(["n1", "n0"].map((name) => redis.call("TTL", `jotgate:limits:${name}`)));
  expect([Math.ceil(left[0] / 100), Number(left[1])]).toEqual([6, -2]);
});
