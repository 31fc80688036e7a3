import { createGate } from "jotgate";
import { expect, test } from "vitest";
import { createClock, ISSUER, mint } from "../support/tokens.js";

function setUp() {
  const [clock, logs] = [createClock(), []];
  const gate = createGate({ issuers: [ISSUER] }, { now: clock.now, log: (entry) => logs.push(entry) });
  const ask = (token) =>
    gate.check(new Request("https://a.test/", { headers: token && { authorization: `Bearer ${token}` } }));
  return { clock, logs, ask };
}

test("at 40 refusals a second, each has its line", async () => {
  const { clock, logs, ask } = setUp();
  for (let count = 0; count < 1000; count++) await ask().then(() => clock.advance(0.025));
  expect([logs.length, new Set(logs.map(({ event }) => event))]).toEqual([1000, new Set(["refused"])]);
});

test("a flood's lines are bounded and counted, and hide no other kind", async () => {
  const { clock, logs, ask } = setUp();
  for (let count = 0; count < 2000; count++) await ask();
  await ask("junk");
  expect([logs.length, logs.at(-1).code]).toEqual([502, "token_malformed"]);
  clock.advance(10);
  await ask(await mint());
  expect(logs.at(-1)).toEqual({ level: "warn", event: "lines_left_out", counts: { "refused:token_missing": 1499 } });
  await ask();
  expect(logs.at(-1).event).toBe("refused");
});
