import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { openStore } from "jotgate/node";
import { afterEach, describe, expect, test, vi } from "vitest";
import { dynamoCounters } from "../../dist/stores/dynamodb/counters.js";
import { Counts } from "../../dist/stores/memory/counts.js";
import { useFolder } from "../support/process.js";
import { useTables } from "../support/tables.js";
import { useWorkerd } from "../support/workerd.js";
import { counterContract } from "./counter-contract.js";

const folder = useFolder();

describe("SQLite", () => {
  counterContract(() => {
    const url = `sqlite:${join(folder, `${randomUUID()}.db`)}`;
    return () => openStore(url).counters;
  });

  test("forgets what has expired", async () => {
    const file = join(folder, "expiring.db");
    for (const now of [0, 10])
      await openStore(`sqlite:${file}`).counters.add([{ name: `a${now}`, amount: 1, expiresAt: now + 10 }], now);
    expect(new DatabaseSync(file).prepare("SELECT name FROM jotgate_counts").all()).toEqual([{ name: "a10" }]);
  });
});

describe("DynamoDB", () => {
  const openTable = useTables();
  const ONE = [{ name: "one", amount: 1, expiresAt: 99.5 }];
  counterContract(() => async () => dynamoCounters({ table: "keys", env: (await openTable()).env }));
  afterEach(() => vi.useRealTimers());

  test("leaves each item to the table's TTL, and never sends an addition twice", async () => {
    const table = await openTable();
    const counters = dynamoCounters({ table: "keys", env: table.env });
    Object.assign(table, { fault: "blips", blips: 4 });
    await expect(counters.add(ONE, 0)).rejects.toThrow("HTTP 503");
    const { Item } = await table.call("GetItem", { Key: { id: { S: "limits:one" } } });
    expect([Item.requests, Item.expiresAt, table.counts.writes]).toEqual([{ N: "1" }, { N: "100" }, 1]);
  });

  test("gives up on a call by the time that it has run, so a frozen function still gets its answer", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const credentials = { accessKeyId: "a", secretAccessKey: "b" };
    const { promise: asked, resolve } = Promise.withResolvers();
    const call = dynamoCounters({ table: "t", region: "r", credentials, fetch: () => new Promise(resolve) }).add(
      ONE,
      0,
    );
    const ended = call.catch(({ message }) => message);
    await asked;
    // After a freeze of any length, an interval fires once.
    await vi.advanceTimersToNextTimerAsync();
    expect(await Promise.race([ended, "waiting"])).toBe("waiting");
    await vi.advanceTimersByTimeAsync(5000);
    expect(await ended).toBe("DynamoDB did not answer in time");
  });
});

describe("the Durable Object", () => {
  const workerd = useWorkerd();
  counterContract(() => {
    const name = randomUUID();
    return () => ({ add: async (...call) => (await workerd.call("count", { name, calls: [call] }))[0] });
  });

  test("keeps its counts through sleep, at about one written row a call", async () => {
    const name = randomUUID();
    const call = (now) => [["a", "b", "c"].map((each) => ({ name: each, amount: 1, expiresAt: 1000 })), now];
    let [total, rows] = [0, 0];
    for (const length of [1, 62, 1, 1, 135]) {
      total += length;
      expect((await workerd.call("count", { name, calls: Array(length).fill(call(0)) })).at(-1)).toEqual(
        Array(3).fill(total),
      );
      rows = await workerd.call("count", { name, sleeps: true });
    }
    expect(rows).toBeLessThan(total * 1.1);
  });
});

test("counts in memory are bounded, and a flood leaves the large ones", () => {
  const counts = new Counts();
  counts.add(
    [
      { name: "heavy", amount: 9, expiresAt: 9 },
      { name: "old", amount: 9, expiresAt: 1 },
    ],
    0,
  );
  for (let at = 0; at < 120_000; at++) counts.add([{ name: String(at), amount: 1, expiresAt: 9 }], 2);
  const totals = counts.add(
    ["heavy", "old"].map((name) => ({ name, amount: 0 })),
    2,
  );
  expect([totals, counts.live(2).length <= 50_000]).toEqual([[9, 0], true]);
});
