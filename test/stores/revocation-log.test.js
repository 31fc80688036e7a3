import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { dynamoRevocations } from "jotgate/lambda";
import { openStore } from "jotgate/node";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { countOf, tidied } from "../../dist/revoke/next-state.js";
import { StoredLog } from "../../dist/revoke/stored-log.js";
import { decodeState, encodeState } from "../../dist/stores/cloudflare/log-wire.js";
import { durableLog } from "../../dist/stores/cloudflare/revocation-log.js";
import { memoryStorage } from "../../dist/stores/memory/revocation-log.js";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { useFolder } from "../support/process.js";
import { useTables } from "../support/tables.js";
import { NOW } from "../support/tokens.js";
import { ban, bans, lift, logContract, lookUp } from "./log-contract.js";

const openTable = useTables();
const folder = useFolder();
let miniflare;
beforeAll(async () => {
  ({ miniflare } = await startWorkerd(bundleWorker("deploy/worker.ts")));
});
afterAll(() => miniflare.dispose());

/** Each gives a function that opens one more client of one new log. */
const LOGS = {
  async memory() {
    const storage = memoryStorage();
    return () => new StoredLog(storage);
  },
  async SQLite() {
    const url = `sqlite:${join(folder, randomUUID())}`;
    return () => openStore(url).revocations;
  },
  async DynamoDB() {
    const { env } = await openTable(randomUUID());
    return () => dynamoRevocations({ table: env.JOTGATE_TABLE, env });
  },
  async "Durable Object"() {
    const namespace = await miniflare.getDurableObjectNamespace("JOTGATE_REVOCATIONS");
    const id = namespace.idFromName(randomUUID());
    return () => durableLog({ idFromName: () => id, get: () => namespace.get(id) });
  },
};

describe.each(Object.keys(LOGS))("%s", (name) => logContract(LOGS[name]));

test("at its limit the log refuses a list whole and drops nothing, but takes repeats, lifts and replacements", async () => {
  const log = new StoredLog(memoryStorage(), 100);
  await log.append([...bans("a", 98), ban("short", NOW + 1)], NOW);
  await expect(log.append(bans("b", 2), NOW)).rejects.toMatchObject({ code: "too_large" });
  expect(countOf(await log.read(), NOW)).toBe(99);
  await log.append([...bans("a", 98), ban("c")], NOW);
  await log.append([ban("d")], NOW + 2);
  await log.append([lift("c")], NOW + 2);
  expect(countOf(await log.append([ban("e")], NOW + 2), NOW + 2)).toBe(100);
});

test("a head write that lands but is reported as refused costs no run", async () => {
  const storage = memoryStorage();
  let writes = 0;
  const twice = { ...storage, putHead: async (...write) => (await storage.putHead(...write)) && writes++ > 0 };
  await new StoredLog(twice).append(bans("a", 100), NOW);
  writes = 0;
  await new StoredLog(twice).tidy(NOW);
  expect(countOf(await new StoredLog(storage).read(), NOW)).toBe(100);
});

test("a merge of newer runs keeps a lift that hides an older record", async () => {
  const log = new StoredLog(memoryStorage());
  for (const changes of [bans("old", 25_000), [lift("old0"), ...bans("a", 70)], bans("b", 70)])
    await log.append(changes, NOW);
  await log.tidy(NOW);
  const state = await log.read();
  expect([state.runs.length, lookUp(state, "old0").expiresAt]).toEqual([2, 0]);
});

test("a merge is dropped if another instance has merged some of its runs", async () => {
  const log = new StoredLog(memoryStorage());
  for (const changes of [bans("a", 1000), bans("b", 70)]) await log.append(changes, NOW);
  const state = await log.read();
  const stale = { ids: [state.head.runs[0].id, "gone"], run: state.runs[0], id: "new" };
  expect(tidied(state, stale, [], NOW)).toBeUndefined();
});

test("a Durable Object sends a Worker only what is new, also after a merge", async () => {
  const namespace = await miniflare.getDurableObjectNamespace("JOTGATE_REVOCATIONS");
  const stub = namespace.get(namespace.idFromName(randomUUID()));
  const sizes = [];
  const fetch = async (...call) => {
    const bytes = await (await stub.fetch(...call)).arrayBuffer();
    sizes.push(bytes.byteLength);
    return new Response(bytes);
  };
  const [writer, worker] = [stub, { fetch }].map((each) => durableLog({ idFromName() {}, get: () => each }));
  await writer.append(bans("a", 3000), NOW);
  await worker.read();
  await writer.append(bans("b", 1000), NOW);
  await writer.tidy(NOW);
  const state = await worker.read();
  expect([state.runs.length, countOf(state, NOW), sizes.map((size) => Math.floor(size / 1000))]).toEqual([
    1,
    4000,
    [48, 16],
  ]);
});

test("a Durable Object's answer that is cut short, or a binding of another kind, is refused", async () => {
  const open = await LOGS["Durable Object"]();
  const state = await open().append(bans("a", 100), NOW);
  const whole = await new Response(encodeState(state, [])).arrayBuffer();
  expect(() => decodeState(whole.slice(0, -16), new Map())).toThrow("cut short");
  expect(() => durableLog({ get() {}, put() {} })).toThrow("must be a Durable Object");
});

test("a lift whose caller has given up cannot undo a later revocation", async () => {
  const storage = memoryStorage();
  const stall = Promise.withResolvers();
  const slow = new StoredLog({ ...storage, getHead: () => stall.promise.then(storage.getHead) });
  const caller = new AbortController();
  const lifting = slow.append([lift("a")], NOW, caller.signal);
  caller.abort();
  await new StoredLog(storage).append([ban("a")], NOW);
  stall.resolve();
  await expect(lifting).rejects.toThrow();
  expect(countOf(await slow.read(), NOW)).toBe(1);
});

test.each([
  ["a newer head", { getHead: (text) => text.replace('"version":1', '"version":2') }],
  ["a head with no runs", { getHead: (text) => text.replace('"runs"', '"r"') }],
  ["an empty head", { getHead: () => "" }],
  ["a newer part", { getPart: (part) => part.with(0, 2) }],
  ["a short part", { getPart: (part) => part.subarray(0, -16) }],
  ["a missing part", { getPart: () => undefined }],
])("%s is neither read nor written over", async (_, damage) => {
  const storage = memoryStorage();
  await new StoredLog(storage).append(bans("a", 100), NOW);
  const [[method, change]] = Object.entries(damage);
  const log = new StoredLog({ ...storage, [method]: (name) => storage[method](name).then(change) });
  for (const call of [log.read(), log.append([ban("b")], NOW), log.tidy(NOW)])
    await expect(call).rejects.toThrow(/corrupt|missing/);
});

test("in DynamoDB only removed parts have a time to live", async () => {
  const table = await openTable(randomUUID());
  const log = dynamoRevocations({ table: table.env.JOTGATE_TABLE, env: table.env });
  for (const prefix of ["a", "b"]) await log.append(bans(prefix, 100), NOW);
  for (let round = 0; round < 2; round++) await log.tidy(NOW);
  const { Items } = await table.call("Scan");
  expect(Items.map((item) => Object.keys(item).sort().join()).sort()).toEqual([
    "expiresAt,id",
    "expiresAt,id",
    "head,id,position",
    "id,records",
  ]);
});
