import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { allRuns } from "../../dist/revoke/log.js";
import { countOf } from "../../dist/revoke/next-state.js";
import { find } from "../../dist/revoke/run.js";
import { NOW } from "../support/tokens.js";

function digestOf(name) {
  const hash = createHash("sha256").update(String(name)).digest();
  return [hash.readUInt32BE(0), hash.readUInt32BE(4)];
}
export const ban = (name, expiresAt = NOW + 100, before = NOW) => ({ digest: digestOf(name), before, expiresAt });
export const lift = (name) => ban(name, 0, 0);
export const bans = (prefix, length, expiresAt) => Array.from({ length }, (_, at) => ban(`${prefix}${at}`, expiresAt));
export const lookUp = (state, name) => find(allRuns(state), digestOf(name));
const stored = (state) => allRuns(state).reduce((count, run) => count + run.length / 4, 0);

/** `newLog` makes an empty log, and gives a function that opens one more client of it. */
export function logContract(newLog) {
  test("a change is there for every client once it is acknowledged, at the next position", async () => {
    const open = await newLog();
    expect((await open().read()).head.position).toBe(0);
    const written = await open().append([ban("a")], NOW);
    expect([written.head.position, lookUp(written, "a"), lookUp(written, "b")]).toEqual([
      1,
      { before: NOW, expiresAt: NOW + 100 },
      undefined,
    ]);
    expect(await open().read()).toEqual(written);
  });

  test("a repeat keeps the later times, unless the entry was lifted or had expired", async () => {
    const log = (await newLog())();
    await log.append([ban("a", NOW + 9, 1), ban("b", NOW + 9, 9), ban("c", NOW + 1, 9), ...bans("filler", 100)], NOW);
    await log.append([lift("b")], NOW);
    const state = await log.append([ban("a", NOW + 5, 2), ban("b", NOW + 5, 2), ban("c", NOW + 5, 2)], NOW + 2);
    expect(["a", "b", "c"].map((each) => lookUp(state, each))).toEqual(
      [9, 5, 5].map((left) => ({ before: 2, expiresAt: NOW + left })),
    );
  });

  test("writers and mergers at once lose nothing, and leave few runs", async () => {
    const open = await newLog();
    const write = async (_, writer) => {
      const log = open();
      await log.append(bans(`${writer}:`, writer % 2 ? 70 : 1), NOW);
      await log.tidy(NOW);
    };
    await Promise.all(Array.from({ length: 12 }, write));
    await open().tidy(NOW);
    const state = await open().read();
    expect([countOf(state, NOW), state.runs.length <= 2]).toEqual([6 * 71, true]);
  });

  test("a run of several parts comes back whole, and tidying clears only what has long expired", async () => {
    const open = await newLog();
    const log = open();
    await log.append([...bans("short", 5000, NOW + 10), ...bans("long", 20_001, NOW + 9000)], NOW);
    await log.append([lift("long0")], NOW);
    await log.tidy(NOW + 100);
    expect(stored(await open().read())).toBe(25_002);
    await log.tidy(NOW + 1000);
    const state = await open().read();
    expect([
      stored(state),
      countOf(state, NOW),
      lookUp(state, "long0").expiresAt,
      lookUp(state, "long1").expiresAt,
    ]).toEqual([20_002, 20_000, 0, NOW + 9000]);
    for (let round = 0; round < 2; round++) await log.tidy(NOW + 10_000);
    expect((await open().read()).head).toMatchObject({ runs: [], retired: [], recent: { length: 0 } });
  });

  test("a client that follows through merges and clearing holds what a new one reads", async () => {
    const open = await newLog();
    const [writer, follower] = [open(), open()];
    for (let round = 0; round < 6; round++) {
      const now = NOW + round * 200;
      await writer.append([...bans(`${round}:`, 400, now + 250), lift(`${round - 1}:0`)], now);
      await writer.tidy(now);
      if (round !== 3) expect(await follower.read()).toEqual(await open().read());
    }
  });
}
