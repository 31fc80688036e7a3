import { memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { StoreFault } from "../../dist/io/store-fault.js";
import { onPlatforms } from "../support/platforms.js";
import { createClock, ISSUER, mint, verdict, verifierFor } from "../support/tokens.js";
import { LOGOUT, startFleet } from "./fleet.js";

const token = await mint({ sid: "s" });

onPlatforms((platform) => {
  test("when every other call fails, no logout or list is lost, and a cold instance answers", async () => {
    const { app, deploy } = await startFleet(platform, { issuers: [{ ...ISSUER, logoutAudience: "app" }] });
    const cold = await deploy();
    await Promise.all([app.breakLog("blips"), cold.breakLog("blips")]);
    const entries = Array.from({ length: 100 }, (_, jti) => ({ jti }));
    expect([await app.logOut(mint({ ...LOGOUT, sid: "s" })), await app.revoke({ entries })]).toEqual([
      {},
      { revoked: 100 },
    ]);
    expect(await cold.judgeAll(token, mint({ jti: 99, sub: "bob" }), mint({ sub: "bob" }))).toEqual([
      "token_revoked",
      "token_revoked",
      "ok",
    ]);
    expect([await app.logged("revocations_failed"), await cold.logged("revocations_failed")]).toEqual([[], []]);
  });

  test("a fault that will not pass is not tried again, and a logout is taken during the back-off", async () => {
    const { app } = await startFleet(platform, { issuers: [{ ...ISSUER, logoutAudience: "app" }] });
    await app.breakLog("denied");
    const verdicts = [await app.judge(token), await app.judge(token)];
    expect([verdicts, (await app.state()).logCalls]).toEqual([Array(2).fill("revocations_unavailable"), 1]);
    await app.breakLog(undefined);
    const logout = mint({ ...LOGOUT, sid: "s" }, { secret: ISSUER.secret, kid: "k" });
    expect([await app.logOut(logout), await app.judge(token)]).toEqual([{}, "token_revoked"]);
  });

  test.each([
    ["emptied", 0],
    ["emptied and written past its old position", 3],
  ])("a log that is %s is an error in the log and in the list", async (_, writes) => {
    const { app, deploy, clock, log } = await startFleet(platform);
    for (const jti of "ab") await app.revoke({ jti });
    expect([await app.judge(token), await app.logged("revocations_lost")]).toEqual(["ok", []]);
    if (platform.isWorkers) await platform.call("sql", { log, query: "DELETE FROM head" });
    else await (await platform.openTable(log)).call("DeleteItem", { Key: { id: { S: "revocations:head" } } });
    const other = await deploy();
    for (let jti = 0; jti < writes; jti++) await other.revoke({ jti });
    clock.advance(60);
    await app.judge(token);
    expect(await app.status()).toMatchObject({ warnings: [{ detail: expect.stringContaining("are lost") }] });
    expect(await app.logged("revocations_lost")).toMatchObject([{ level: "error", from: 2, to: writes }]);
  });
});

/** A request every tenth of a second, to an instance whose log is down between two times. */
async function outage({ from, to, seconds, revocation }) {
  const [log, clock] = [memoryRevocations(), createClock()];
  const elapsed = () => (clock.now() - createClock().now()) / 1000;
  const [reads, refusals] = [[], []];
  const read = async ({ tries }) => {
    if (elapsed() < from || elapsed() >= to) return log.read();
    reads.push({ at: elapsed(), tries });
    throw new StoreFault("throttled");
  };
  const verifier = verifierFor({}, { revocation }, { revocations: { read, append() {} }, now: clock.now });
  for (; elapsed() < seconds; clock.ms += 100)
    if ((await verdict(verifier.verify(token))) !== "ok") refusals.push(elapsed());
  return { reads, refusals, gaps: reads.slice(1).map(({ at }, index) => at - reads[index].at) };
}

test.each([
  ["cold", 0, true],
  ["warm", 5, true],
  ["lenient", 0, { onFailure: "allow" }],
])("a %s instance backs off, with jitter, and returns by itself", async (kind, from, revocation) => {
  const { reads, gaps, refusals } = await outage({ from, to: 300, seconds: 330, revocation });
  expect(reads.length).toBeLessThan(36);
  expect(reads.slice(1).map(({ tries }) => tries)).toEqual(gaps.map(() => 1));
  expect(new Set(gaps.slice(6).map(Math.round)).size).toBeGreaterThan(2);
  expect(Math.max(...gaps)).toBeLessThan(20.2);
  expect(refusals[0]).toBe({ cold: 0, warm: 60 }[kind]);
  expect(refusals.filter((at) => at > 320.2)).toEqual([]);
});

test("the back-off is never longer than maxLag", async () => {
  const { gaps } = await outage({ from: 0, to: 100, seconds: 100, revocation: { sync: 5, maxLag: 5 } });
  expect(Math.max(...gaps)).toBeLessThan(5.2);
});

test("an outage that ends before the list runs out refuses nobody", async () => {
  expect((await outage({ from: 5, to: 59.9, seconds: 90, revocation: true })).refusals).toEqual([]);
});
